# Of the latest mission. The first five fields are the Mission action's feedback.
uint32 step     # the one in hand, counting from 1
uint32 steps
float64 share   # of that step's work that is done, from 0 to 1
bool is_paused
string text     # for people
string outcome  # empty until it has ended and its results are written
string folder   # of those, on the master's computer
