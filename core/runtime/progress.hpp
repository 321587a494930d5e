#pragma once

#include <chrono>
#include <mutex>
#include <string>

#include "core/runtime/log.hpp"

namespace pellucid {

class Stopwatch {
 public:
  double seconds() const { return std::chrono::duration<double>(Clock::now() - start_).count(); }

 private:
  using Clock = std::chrono::steady_clock;
  Clock::time_point start_ = Clock::now();
};

/// Such as "42 s", "5 min 03 s" or "2 h 07 min".
std::string format_duration(double seconds);
/// Such as "120 MB" or "1.3 TB", in powers of 1000.
std::string format_bytes(double bytes);

/// Shows the share of a task that is done and the time that remains. It redraws one line on a terminal,
/// and appends a line now and then to a batch log. Any thread may advance it.
class Progress {
 public:
  Progress(Log log, std::string task, double total);
  ~Progress();
  Progress(const Progress&) = delete;
  Progress& operator=(const Progress&) = delete;

  void advance(double amount = 1);

 private:
  Log log_;
  std::string task_;
  double total_;
  double done_ = 0;
  double shown_at_ = 0;
  Stopwatch clock_;
  std::mutex mutex_;
};

}  // namespace pellucid
