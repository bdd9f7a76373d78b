// For LD_PRELOAD: answers Video4Linux's calls on a plain file, so that OpenCV takes it for a camera.
// The file is one frame, of 160 x 120 pixels a side. The end of its name is the pixel format: GREY
// or YUYV. To delete it is to unplug the camera.
#include <dlfcn.h>
#include <linux/videodev2.h>
#include <sys/stat.h>
#include <unistd.h>

#include <cerrno>
#include <cstring>
#include <ctime>
#include <string>

static const int HEIGHT = 120, RATE = 30;

static int fail(int cause) {
  errno = cause;
  return -1;
}

extern "C" int ioctl(int file, unsigned long request, void* argument) {
  if (_IOC_TYPE(request) != 'V') {
    return ((decltype(&ioctl))dlsym(RTLD_NEXT, "ioctl"))(file, request, argument);
  }
  struct stat status;
  if (fstat(file, &status) || !status.st_nlink) return fail(ENODEV);
  char name[4096] = {};
  if (readlink(("/proc/self/fd/" + std::to_string(file)).c_str(), name, 4095) < 4) return -1;
  bool is_grey = !strcmp(name + strlen(name) - 4, "GREY");
  auto* buffer = (v4l2_buffer*)argument;

  switch ((unsigned)request) {
    case VIDIOC_QUERYCAP:
      ((v4l2_capability*)argument)->capabilities = V4L2_CAP_VIDEO_CAPTURE | V4L2_CAP_STREAMING;
      return 0;
    case VIDIOC_G_FMT:
    case VIDIOC_S_FMT: {  // a driver answers with the nearest that it has
      auto& format = ((v4l2_format*)argument)->fmt.pix;
      format.pixelformat = is_grey ? V4L2_PIX_FMT_GREY : V4L2_PIX_FMT_YUYV;
      format.sizeimage = status.st_size, format.bytesperline = status.st_size / HEIGHT;
      format.width = format.bytesperline / (is_grey ? 1 : 2), format.height = HEIGHT;
      return 0;
    }
    case VIDIOC_G_PARM:
    case VIDIOC_S_PARM:
      ((v4l2_streamparm*)argument)->parm.capture.timeperframe = {1, RATE};
      return 0;
    case VIDIOC_DQBUF: {
      timespec now;
      clock_gettime(CLOCK_MONOTONIC, &now);
      // A reader that is a period late gets the frame that waited for it, as from a real queue.
      static long taken[1024];
      long period = 1000000 / RATE, micros = now.tv_sec * 1000000L + now.tv_nsec / 1000;
      long stamp = taken[file] = std::max(taken[file] + period, micros - micros % period);
      if (stamp > micros) usleep(stamp - micros);
      buffer->timestamp = {stamp / 1000000, stamp % 1000000};
      buffer->index = 0, buffer->bytesused = status.st_size;
    }
      [[fallthrough]];
    case VIDIOC_QUERYBUF:
      buffer->length = status.st_size, buffer->m.offset = 0;
      return 0;
    case VIDIOC_REQBUFS:
    case VIDIOC_QBUF:
    case VIDIOC_STREAMON:
    case VIDIOC_STREAMOFF:
      return 0;
  }
  return fail(EINVAL);
}
