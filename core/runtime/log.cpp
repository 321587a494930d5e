#include "core/runtime/log.hpp"

#include <unistd.h>

#include <ctime>
#include <fstream>
#include <iomanip>
#include <mutex>

namespace pellucid {
namespace {

constexpr const char* kEraseLine = "\r\033[K";

}  // namespace

struct Log::Sink {
  std::mutex mutex;
  std::ofstream file;
  Listener show;
  bool redraws = true;
  Outlook outlook;
};

Log Log::to_listener(Listener listener) {
  Log log;
  log.sink_ = std::make_shared<Sink>();
  log.sink_->show = std::move(listener);
  return log;
}

Log Log::to_standard_error() {
  const bool terminal = isatty(STDERR_FILENO) != 0;
  Log log = to_listener([terminal](const std::string& line, bool is_status) {
    std::fputs(((terminal ? kEraseLine : "") + line + (is_status ? "" : "\n")).c_str(), stderr);
  });
  log.sink_->redraws = terminal;
  return log;
}

void Log::copy_to(const std::filesystem::path& file) const {
  if (!sink_) return;
  const std::scoped_lock lock(sink_->mutex);
  sink_->file = std::ofstream(file, std::ios::app);
}

Log Log::with_warnings_to(std::function<void(const std::string&)> listener) const {
  Log copy = *this;
  copy.also_warned_ = std::move(listener);
  return copy;
}

void Log::set_outlook(Outlook outlook) const {
  if (!sink_) return;
  const std::scoped_lock lock(sink_->mutex);
  sink_->outlook = std::move(outlook);
}

double Log::seconds_left_in_run(double left_in_task) const {
  if (!sink_) return left_in_task;
  const std::scoped_lock lock(sink_->mutex);
  return sink_->outlook ? sink_->outlook(left_in_task) : left_in_task;
}

bool Log::interactive() const { return sink_ && sink_->redraws; }

void Log::show_status(const std::string& line) const {
  if (!interactive()) return;
  const std::scoped_lock lock(sink_->mutex);
  sink_->show(line, true);
}

void Log::write(const std::string& line, bool shown) const {
  if (!sink_) return;
  const std::scoped_lock lock(sink_->mutex);
  if (shown) sink_->show(line, false);
  if (sink_->file.is_open()) {
    const std::time_t now = std::time(nullptr);
    std::tm local{};
    sink_->file << std::put_time(localtime_r(&now, &local), "%F %T  ") << line << std::endl;
  }
}

}  // namespace pellucid
