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
  bool terminal = isatty(STDERR_FILENO) != 0;
};

Log Log::to_standard_error() {
  Log log;
  log.sink_ = std::make_shared<Sink>();
  return log;
}

void Log::copy_to(const std::filesystem::path& file) const {
  if (!sink_) return;
  const std::scoped_lock lock(sink_->mutex);
  sink_->file = std::ofstream(file, std::ios::app);
}

bool Log::interactive() const { return sink_ && sink_->terminal; }

void Log::show_status(const std::string& line) const {
  if (!interactive()) return;
  const std::scoped_lock lock(sink_->mutex);
  std::fputs((kEraseLine + line).c_str(), stderr);
}

void Log::write(const std::string& line, bool shown) const {
  if (!sink_) return;
  const std::scoped_lock lock(sink_->mutex);
  if (shown) std::fputs(((sink_->terminal ? kEraseLine : "") + line + '\n').c_str(), stderr);
  if (sink_->file.is_open()) {
    const std::time_t now = std::time(nullptr);
    std::tm local{};
    sink_->file << std::put_time(localtime_r(&now, &local), "%F %T  ") << line << std::endl;
  }
}

}  // namespace pellucid
