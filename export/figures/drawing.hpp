#pragma once

#include <array>
#include <optional>
#include <variant>

#include "export/report/encoding.hpp"

/// Figures for papers. Each is first a Drawing, which is then written as SVG or as PNG.
namespace pellucid::figures {

using Rgb = std::array<std::uint8_t, 3>;
inline constexpr Rgb kInk{24, 33, 47}, kFaintInk{93, 107, 126}, kWhitePaper{255, 255, 255},
    kNoValue{222, 222, 222};

/// From the top left corner.
struct Point {
  double x = 0, y = 0;
};
using Loop = std::vector<Point>;
/// A hole runs the other way round.
using Loops = std::vector<Loop>;

/// Scaled, and then shifted.
Loops moved(Loops loops, double scale, Point shift);
Loops rectangle(Point corner, double width, double height);
Loops circle(Point centre, double radius);

/// Pixels that are stretched over a rectangle.
struct Image {
  Point corner;
  double width = 0, height = 0;
  report::Picture<std::uint8_t> pixels;  ///< grey, or red, green and blue
};

struct Shape {
  Loops loops;  ///< One of two points is a line.
  std::optional<Rgb> fill{};
  std::optional<Rgb> stroke{};
  double stroke_width = 0;
  std::string title{};           ///< which an editor or a browser shows
  std::optional<Image> image{};  ///< that fills it
};

struct Text {
  enum class Anchor { kStart, kMiddle, kEnd };

  Point at;  ///< on its baseline
  std::string words;
  double size = 0;
  Anchor anchor = Anchor::kStart;
  Rgb colour = kInk;
  bool runs_upwards = false;
};

/// Lengths are in points, of 1/72 inch. Later items lie over earlier ones.
struct Drawing {
  double width = 0, height = 0;
  std::vector<std::variant<Shape, Text>> items{};

  void add(std::variant<Shape, Text> item) { items.push_back(std::move(item)); }
  void line(Point from, Point to, Rgb colour, double thickness) {
    add(Shape{{{from, to}}, {}, colour, thickness});
  }
};
inline constexpr double kPointsPerInch = 72, kPointsPerMm = kPointsPerInch / 25.4;

/// The `d` of an SVG path.
std::string svg_path(const Loops& loops, int decimals);
/// Its text stays text.
std::string as_svg(const Drawing& drawing);
/// Throws InputError if it would not fit `memory_bytes`.
std::string as_png(const Drawing& drawing, double dots_per_inch, Index memory_bytes);

}  // namespace pellucid::figures
