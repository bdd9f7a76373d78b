// A camera for the real OpenNI2 to load as a driver. It is plugged in while the file CAMERA_PLUG
// exists, and like a real one it is never heard from again by a process that saw it unplugged.
// The left half of its view is red and 1 m away, and the right half is blue and 2 m away. As on a
// PrimeSense, images start mirrored. Depth that is not registered to colour is empty.
#include <Driver/OniDriverAPI.h>
#include <unistd.h>

#include <atomic>
#include <cstdio>
#include <cstdlib>
#include <cstring>
#include <string>
#include <thread>

#define XN_NEW(kind, ...) new kind(__VA_ARGS__)
#define XN_DELETE(pointer) delete pointer

using namespace oni::driver;

static const std::string plug = getenv("CAMERA_PLUG");
static std::atomic<bool> is_plugged, is_registered;

class Stream : public StreamBase {
 public:
  explicit Stream(const OniSensorInfo& sensor)
      : type(sensor.sensorType), mode(sensor.pSupportedVideoModes[0]) {}

  OniStatus getProperty(int id, void* data, int*) override {
    if (id == ONI_STREAM_PROPERTY_VIDEO_MODE) *(OniVideoMode*)data = mode;
    else if (id == ONI_STREAM_PROPERTY_HORIZONTAL_FOV) *(float*)data = is_depth() ? 1.0 : 1.1;
    else if (id == ONI_STREAM_PROPERTY_VERTICAL_FOV) *(float*)data = 0.8;
    else return ONI_STATUS_NOT_SUPPORTED;
    return ONI_STATUS_OK;
  }

  OniStatus setProperty(int id, const void* data, int) override {
    if (id == ONI_STREAM_PROPERTY_VIDEO_MODE) mode = *(const OniVideoMode*)data;
    else if (id == ONI_STREAM_PROPERTY_MIRRORING) is_mirrored = *(const OniBool*)data;
    else return ONI_STATUS_NOT_SUPPORTED;
    return ONI_STATUS_OK;
  }

  OniStatus start() override {
    fclose(fopen(marker().c_str(), "w"));
    is_running = true;
    thread = std::thread([this] {
      for (int index = 1; is_running && is_plugged; index++) send(index);
    });
    return ONI_STATUS_OK;
  }

  void stop() override {
    is_running = false;
    if (thread.joinable()) thread.join();
    unlink(marker().c_str());
  }

 private:
  bool is_depth() { return type == ONI_SENSOR_DEPTH; }
  std::string marker() { return plug + (is_depth() ? ".depth" : ".colour"); }

  void send(int index) {
    timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    uint64_t period = 1000000 / mode.fps, micros = now.tv_sec * 1000000ull + now.tv_nsec / 1000;
    usleep(period - micros % period);
    OniFrame* frame = getServices().acquireFrame();
    int width = frame->width = mode.resolutionX, height = frame->height = mode.resolutionY;
    frame->sensorType = type, frame->videoMode = mode, frame->frameIndex = index;
    frame->stride = width * (is_depth() ? 2 : 3), frame->timestamp = micros - micros % period;
    for (int at = 0; at < width * height; at++) {
      bool is_left = (at % width < width / 2) != is_mirrored;
      if (is_depth()) ((uint16_t*)frame->data)[at] = is_registered * (is_left ? 1000 : 2000);
      else memcpy((char*)frame->data + 3 * at, is_left ? "\xff\0\0" : "\0\0\xff", 3);
    }
    raiseNewFrame(frame);
    getServices().releaseFrame(frame);
  }

  OniSensorType type;
  OniVideoMode mode;
  bool is_mirrored = true;
  std::atomic<bool> is_running{false};
  std::thread thread;
};

class Device : public DeviceBase {
  OniVideoMode depths[3] = {{ONI_PIXEL_FORMAT_DEPTH_100_UM, 160, 120, 30},
                            {ONI_PIXEL_FORMAT_DEPTH_1_MM, 640, 480, 30},
                            {ONI_PIXEL_FORMAT_DEPTH_1_MM, 320, 240, 30}};
  OniVideoMode colours[2] = {{ONI_PIXEL_FORMAT_RGB888, 640, 480, 30},
                             {ONI_PIXEL_FORMAT_RGB888, 320, 240, 30}};
  OniSensorInfo sensors[2] = {{ONI_SENSOR_DEPTH, 3, depths}, {ONI_SENSOR_COLOR, 2, colours}};

  OniStatus getSensorInfoList(OniSensorInfo** list, int* count) override {
    *list = sensors, *count = 2;
    return ONI_STATUS_OK;
  }
  StreamBase* createStream(OniSensorType type) override {
    return new Stream(sensors[type == ONI_SENSOR_COLOR]);
  }
  void destroyStream(StreamBase* stream) override { delete stream; }
  OniBool isImageRegistrationModeSupported(OniImageRegistrationMode) override { return true; }
  OniStatus setProperty(int id, const void* data, int) override {
    if (id != ONI_DEVICE_PROPERTY_IMAGE_REGISTRATION) return ONI_STATUS_NOT_SUPPORTED;
    is_registered = *(const int*)data == ONI_IMAGE_REGISTRATION_DEPTH_TO_COLOR;
    return ONI_STATUS_OK;
  }
};

class Driver : public DriverBase {
 public:
  using DriverBase::DriverBase;

  OniStatus initialize(DeviceConnectedCallback connected, DeviceDisconnectedCallback gone,
                       DeviceStateChangedCallback changed, void* cookie) override {
    DriverBase::initialize(connected, gone, changed, cookie);
    is_plugged = !access(plug.c_str(), F_OK);
    if (is_plugged) deviceConnected(&info);
    watcher = std::thread([this] {
      for (; is_plugged && !is_closing; usleep(10000)) {
        if (access(plug.c_str(), F_OK)) is_plugged = false, deviceDisconnected(&info);
      }
    });
    return ONI_STATUS_OK;
  }
  DeviceBase* deviceOpen(const char*, const char*) override { return new Device; }
  void deviceClose(DeviceBase* device) override { delete device; }
  void shutdown() override {
    is_closing = true;
    watcher.join();
  }

 private:
  OniDeviceInfo info = {"test/1", "fieldhand", "test camera", 0, 0};
  std::atomic<bool> is_closing{false};
  std::thread watcher;
};

ONI_EXPORT_DRIVER(Driver)
