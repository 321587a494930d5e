#include "workflows/pipeline/running/timetable.hpp"

#include <thread>

#include "support/catch.hpp"
#include "support/support.hpp"

namespace pellucid::testing {
namespace {

TEST_CASE("Progress adds the steps to come to the time of the task in hand") {
  std::string status;
  Context context = test_context();
  context.log = Log::to_listener([&](const std::string& line, bool /*is_status*/) { status = line; });
  Step first, second;
  first.name = "first";
  second.name = "second";
  // Both are so long that the time which this test takes does not show.
  const double hour = 3600 / wall_seconds(1, context);
  Forecast forecast;
  forecast.core_seconds = {{first.name, 2 * hour}, {second.name, 5 * hour}};
  {
    Timetable timetable(forecast, context);
    timetable.start({&first});
    CHECK(context.log.seconds_left_in_run(0) == Approx(7 * 3600).epsilon(0.1));
    CHECK(context.log.seconds_left_in_run(20 * 3600) == Approx(25 * 3600).epsilon(0.1));

    Progress progress(context.log, "Reading", 2);
    std::this_thread::sleep_for(std::chrono::milliseconds(200));
    progress.advance(1);
    CHECK_THAT(status, Catch::Matches(R"(Reading: 50%, about .* s remaining, and [67] h .* in all)"));

    // The first took no time, so this machine is far quicker than was thought.
    timetable.start({&second});
    CHECK(context.log.seconds_left_in_run(0) < 3600);
  }
  CHECK(context.log.seconds_left_in_run(3) == 3);
}

}  // namespace
}  // namespace pellucid::testing
