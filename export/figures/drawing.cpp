#include "export/figures/drawing.hpp"

#include <cmath>
#include <numbers>

namespace pellucid::figures {

Loops moved(Loops loops, double scale, Point shift) {
  for (Loop& loop : loops) {
    for (Point& point : loop) point = {scale * point.x + shift.x, scale * point.y + shift.y};
  }
  return loops;
}

Loops rectangle(Point corner, double width, double height) {
  const auto [x, y] = corner;
  return {{{x, y}, {x + width, y}, {x + width, y + height}, {x, y + height}}};
}

Loops circle(Point centre, double radius) {
  constexpr int kCorners = 24;
  Loop loop;
  for (int corner = 0; corner < kCorners; ++corner) {
    const double angle = 2 * std::numbers::pi * corner / kCorners;
    loop.push_back({centre.x + radius * std::cos(angle), centre.y + radius * std::sin(angle)});
  }
  return {loop};
}

}  // namespace pellucid::figures
