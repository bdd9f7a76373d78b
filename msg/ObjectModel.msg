Header header
Object[] objects
