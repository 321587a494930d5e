#include "export/figures/contours.hpp"

#include <cmath>
#include <numbers>

namespace pellucid::figures {
namespace {

/// Each round spreads a step of the pixels' staircase a little further. These flatten steps of some five
/// pixels.
constexpr int kSmoothingRounds = 12;
/// In pixels: a corner that is nearer than this to the line between its neighbours is dropped.
constexpr double kStraightEnough = 0.08;

using Pixel = std::array<Index, 2>;  ///< x and y
/// Clockwise along a pixel's top, right, bottom and left side: the direction, and the corner at which it
/// ends.
constexpr std::array<Pixel, 4> kAlongSide{{{1, 0}, {0, 1}, {-1, 0}, {0, -1}}},
    kEndOfSide{{{1, 0}, {1, 1}, {0, 1}, {0, 0}}};

Pixel plus(const Pixel& a, const Pixel& b) { return {a[0] + b[0], a[1] + b[1]}; }

/// A loop along the pixels' sides. Where three keys meet, it is pinned, so that all of them keep one corner.
struct Staircase {
  Loop corners;
  std::vector<std::size_t> pinned;
};

class Tracer {
 public:
  explicit Tracer(const report::Picture<Index>& keys) : keys_(keys), done_(4 * keys.values.size()) {}

  Index at(const Pixel& pixel) const {
    const auto [x, y] = pixel;
    return x < 0 || y < 0 || x >= keys_.columns || y >= keys_.rows ? 0 : keys_.values[y * keys_.columns + x];
  }
  bool is_border(const Pixel& pixel, int side) const {
    return at(plus(pixel, kAlongSide[(side + 3) % 4])) != at(pixel);
  }
  bool is_done(const Pixel& pixel, int side) const { return done_[number_of(pixel, side)]; }

  Staircase follow(Pixel pixel, int side) {
    Staircase stairs;
    const Index key = at(pixel);
    while (!is_done(pixel, side)) {
      done_[number_of(pixel, side)] = true;
      const auto [x, y] = plus(pixel, kEndOfSide[side]);
      if (borders_at({x, y}) > 2) stairs.pinned.push_back(stairs.corners.size());
      stairs.corners.push_back({static_cast<double>(x), static_cast<double>(y)});
      const Pixel ahead = plus(pixel, kAlongSide[side]), outside = plus(ahead, kAlongSide[(side + 3) % 4]);
      if (at(ahead) != key) {
        side = (side + 1) % 4;
      } else if (at(outside) == key) {
        pixel = outside;
        side = (side + 3) % 4;
      } else {
        pixel = ahead;
      }
    }
    return stairs;
  }

 private:
  Index number_of(const Pixel& pixel, int side) const {
    return 4 * (pixel[1] * keys_.columns + pixel[0]) + side;
  }
  int borders_at(const Pixel& corner) const {
    const auto [x, y] = corner;
    const std::array around{at({x - 1, y - 1}), at({x, y - 1}), at({x, y}), at({x - 1, y})};
    int borders = 0;
    for (int i = 0; i < 4; ++i) borders += around[i] != around[(i + 1) % 4] ? 1 : 0;
    return borders;
  }

  const report::Picture<Index>& keys_;
  std::vector<bool> done_;
};

/// Pulls the loop taut, as a string through a ring at each corner.
Loop tautened(const Staircase& stairs) {
  constexpr double kSlack = 0.45;
  const std::size_t n = stairs.corners.size();
  Loop loop = stairs.corners, next = loop;
  for (int round = 0; round < kSmoothingRounds; ++round) {
    for (std::size_t i = 0; i < n; ++i) {
      for (double Point::*axis : {&Point::x, &Point::y}) {
        const double mean = (loop[(i + n - 1) % n].*axis + loop[(i + 1) % n].*axis) / 4 + loop[i].*axis / 2;
        next[i].*axis = std::clamp(mean, stairs.corners[i].*axis - kSlack, stairs.corners[i].*axis + kSlack);
      }
    }
    for (const std::size_t i : stairs.pinned) next[i] = stairs.corners[i];
    std::swap(loop, next);
  }
  return loop;
}

/// Douglas and Peucker's. Adds the corners from `first` up to `last`, which may count on round the loop.
void add_simplified(const Loop& loop, std::size_t first, std::size_t last, Loop& kept) {
  const Point a = loop[first % loop.size()], b = loop[last % loop.size()];
  const double length = std::hypot(b.x - a.x, b.y - a.y);
  std::size_t farthest = first;
  double most = kStraightEnough;
  for (std::size_t i = first + 1; i < last; ++i) {
    const Point p = loop[i % loop.size()];
    const double distance = length == 0
                                ? std::hypot(p.x - a.x, p.y - a.y)
                                : std::abs((b.x - a.x) * (p.y - a.y) - (b.y - a.y) * (p.x - a.x)) / length;
    if (distance > most) std::tie(most, farthest) = std::pair(distance, i);
  }
  if (farthest == first) return kept.push_back(a);
  add_simplified(loop, first, farthest, kept);
  add_simplified(loop, farthest, last, kept);
}

Loop smooth_outline(const Staircase& stairs) {
  const Loop taut = tautened(stairs);
  std::vector<std::size_t> ends = stairs.pinned.empty() ? std::vector<std::size_t>{0} : stairs.pinned;
  ends.push_back(ends.front() + taut.size());
  Loop kept;
  for (std::size_t i = 1; i < ends.size(); ++i) add_simplified(taut, ends[i - 1], ends[i], kept);
  return kept.size() < 3 ? stairs.corners : kept;
}

/// Each pixel's distance from the edge of its key, in steps along and across the diagonal.
std::vector<double> room_around(const report::Picture<Index>& keys, const Tracer& tracer) {
  const Index count = std::ssize(keys.values);
  std::vector<double> room(count, HUGE_VAL);
  for (const Index sign : {1, -1}) {
    for (Index step = 0; step < count; ++step) {
      const Index at = sign > 0 ? step : count - 1 - step;
      const Pixel pixel{at % keys.columns, at / keys.columns};
      for (const auto& [x, y] : std::array<Pixel, 4>{{{-1, 0}, {-1, -1}, {0, -1}, {1, -1}}}) {
        const double length = x * y == 0 ? 1 : std::numbers::sqrt2;
        const bool is_same =
            keys.values[at] != 0 && tracer.at(plus(pixel, {sign * x, sign * y})) == keys.values[at];
        room[at] =
            std::min(room[at], is_same ? room[at + sign * (y * keys.columns + x)] + length : length / 2);
      }
    }
  }
  return room;
}

}  // namespace

std::map<Index, Contour> contours_of(const report::Picture<Index>& keys) {
  Tracer tracer(keys);
  const std::vector<double> room = room_around(keys, tracer);
  std::map<Index, Contour> contours;
  for (Index at = 0; at < std::ssize(keys.values); ++at) {
    if (keys.values[at] == 0) continue;
    const Pixel pixel{at % keys.columns, at / keys.columns};
    Contour& contour = contours[keys.values[at]];
    if (room[at] > contour.room) {
      contour.room = room[at];
      contour.centre = {static_cast<double>(pixel[0]) + 0.5, static_cast<double>(pixel[1]) + 0.5};
    }
    for (int side = 0; side < 4; ++side) {
      if (tracer.is_border(pixel, side) && !tracer.is_done(pixel, side))
        contour.loops.push_back(smooth_outline(tracer.follow(pixel, side)));
    }
  }
  return contours;
}

}  // namespace pellucid::figures
