#pragma once

#include "core/runtime/progress.hpp"
#include "workflows/pipeline/running/preflight.hpp"

namespace pellucid {

/// While it lives, progress also shows the time that a whole run has left. The forecast for the steps to come
/// is scaled by how the finished ones have kept to theirs.
class Timetable {
 public:
  Timetable(const Forecast& forecast, const Context& context);
  ~Timetable();
  Timetable(const Timetable&) = delete;
  Timetable& operator=(const Timetable&) = delete;

  /// The steps that were in hand are finished, and these start together.
  void start(const std::vector<const Step*>& steps);

 private:
  Log log_;
  std::map<std::string, double> to_come_;  ///< forecast seconds, by step
  double forecast_so_far_ = 0;             ///< of the finished steps, and those in hand
  Stopwatch clock_;
};

}  // namespace pellucid
