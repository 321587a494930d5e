#include "core/runtime/progress.hpp"

#include <algorithm>
#include <array>
#include <cmath>

namespace pellucid {

std::string format_duration(double seconds) {
  if (seconds < 10) return fmt::format("{:.1f} s", seconds);
  const long long whole = std::llround(seconds);
  if (whole < 60) return fmt::format("{} s", whole);
  if (whole < 3600) return fmt::format("{} min {:02} s", whole / 60, whole % 60);
  return fmt::format("{} h {:02} min", whole / 3600, whole / 60 % 60);
}

std::string format_bytes(double bytes) {
  constexpr std::array kUnits{"bytes", "kB", "MB", "GB", "TB", "PB"};
  std::size_t unit = 0;
  for (; bytes >= 999.5 && unit + 1 < kUnits.size(); ++unit) bytes /= 1000;
  return fmt::format("{:.{}f} {}", bytes, bytes < 10 && unit > 0 ? 1 : 0, kUnits[unit]);
}

Progress::Progress(Log log, std::string task, double total)
    : log_(std::move(log)), task_(std::move(task)), total_(total) {}

Progress::~Progress() { log_.show_status(""); }

void Progress::advance(double amount) {
  const std::scoped_lock lock(mutex_);
  done_ = std::min(done_ + amount, total_);
  const double now = clock_.seconds();
  // A batch log gets its lines less often the longer the task has run.
  const double interval = log_.interactive() ? 0.1 : std::clamp(now / 4, 2.0, 120.0);
  if (now - shown_at_ < interval || done_ <= 0) return;
  shown_at_ = now;
  const double left = now * (total_ - done_) / done_, left_in_run = log_.seconds_left_in_run(left);
  const std::string line =
      fmt::format("{}: {:.0f}%, about {} remaining{}", task_, 100 * done_ / total_, format_duration(left),
                  left_in_run > left ? fmt::format(", and {} in all", format_duration(left_in_run)) : "");
  if (log_.interactive()) {
    log_.show_status(line);
  } else {
    log_.info("{}", line);
  }
}

}  // namespace pellucid
