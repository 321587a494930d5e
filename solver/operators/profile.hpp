#pragma once

#include <exception>
#include <map>
#include <string>
#include <utility>

#include "core/runtime/progress.hpp"
#include "solver/device/device.hpp"

namespace pellucid {

/// Where one rank's time goes, and how much it sends, by kind of work.
class Profile {
 public:
  explicit Profile(Device& device) : device_(device) {}

  /// Charges the time of its life to one kind of work, less that of the sections inside it.
  class Section {
   public:
    Section(Profile& profile, const char* work) : profile_(profile), outer_(profile.switch_to(work)) {}
    ~Section() { profile_.switch_to(outer_); }
    Section(const Section&) = delete;
    Section& operator=(const Section&) = delete;

   private:
    Profile& profile_;
    const char* outer_;
  };

  void count_sent(Index bytes) { bytes_sent_[current_] += bytes; }
  /// A GPU works behind the host's back. Waiting for it at every section makes the split exact, at a cost.
  void wait_for_device() { waits_ = true; }

  const std::map<std::string, double>& seconds() {
    switch_to(current_);
    return seconds_;
  }
  const std::map<std::string, Index>& bytes_sent() const { return bytes_sent_; }

 private:
  const char* switch_to(const char* work) {
    if (waits_ && std::uncaught_exceptions() == 0) device_.synchronise();
    seconds_[current_] += std::exchange(clock_, {}).seconds();
    return std::exchange(current_, work);
  }

  Device& device_;
  bool waits_ = false;
  const char* current_ = "other";
  Stopwatch clock_;
  std::map<std::string, double> seconds_;
  std::map<std::string, Index> bytes_sent_;
};

}  // namespace pellucid
