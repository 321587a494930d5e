#include "workflows/pipeline/running/timetable.hpp"

namespace pellucid {
namespace {

/// The forecast counts for as much as so many seconds of the run itself. A short step says little of long
/// ones.
constexpr double kTrustedSeconds = 10;

}  // namespace

Timetable::Timetable(const Forecast& forecast, const Context& context) : log_(context.log) {
  for (const auto& [step, core_seconds] : forecast.core_seconds)
    to_come_[step] = wall_seconds(core_seconds, context);
}

Timetable::~Timetable() { log_.set_outlook({}); }

void Timetable::start(const std::vector<const Step*>& steps) {
  double in_hand = 0, later = 0;
  for (const Step* step : steps) {
    if (const auto found = to_come_.extract(step->name)) in_hand += found.mapped();
  }
  for (const auto& [step, seconds] : to_come_) later += seconds;
  const double started = clock_.seconds(),
               slowness = (started + kTrustedSeconds) / (forecast_so_far_ + kTrustedSeconds);
  forecast_so_far_ += in_hand;
  // A step may have further tasks, of which the one in hand knows nothing.
  log_.set_outlook([=, clock = clock_](double left_in_task) {
    return std::max(left_in_task, started + slowness * in_hand - clock.seconds()) + slowness * later;
  });
}

}  // namespace pellucid
