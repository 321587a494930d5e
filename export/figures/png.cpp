#include <ft2build.h>
#include FT_OUTLINE_H
#include FT_STROKER_H

#include <cmath>
#include <functional>

#include "core/runtime/error.hpp"
#include "export/figures/drawing.hpp"
#include "export/figures/font/font.hpp"

namespace pellucid::figures {
namespace {

/// FreeType counts lengths in 64ths of a pixel, and its pixels and an outline's points in shorts.
constexpr double kStepsPerPixel = 64;
constexpr Index kMostInShort = 32'000;

/// The colour at a pixel.
using Paint = std::function<Rgb(int x, int y)>;

Paint plain(Rgb colour) {
  return [colour](int /*x*/, int /*y*/) { return colour; };
}

/// An outline that FreeType owns, with room for so many points and loops.
class OwnedOutline {
 public:
  OwnedOutline(FT_Library library, std::size_t points, std::size_t loops) : library_(library) {
    if (FT_Outline_New(library, static_cast<FT_UInt>(points), static_cast<FT_Int>(loops), &outline) != 0)
      throw Error("A shape of {} corners is too much for a PNG. Write an SVG.", points);
    outline.n_points = outline.n_contours = 0;
  }
  OwnedOutline(const OwnedOutline&) = delete;
  OwnedOutline& operator=(const OwnedOutline&) = delete;
  ~OwnedOutline() { FT_Outline_Done(library_, &outline); }

  FT_Outline outline{};

 private:
  FT_Library library_;
};

class Canvas {
 public:
  Canvas(Index rows, Index columns, double pixels_per_point)
      : picture{rows, columns, std::vector<std::uint8_t>(3 * rows * columns, 255)},
        scale_(pixels_per_point) {}

  void draw(const Shape& shape) {
    if (shape.image) fill(shape.loops, paint_of(*shape.image));
    if (shape.fill) fill(shape.loops, plain(*shape.fill));
    if (!shape.stroke) return;
    for (const Loop& loop : shape.loops) stroke(loop, shape.stroke_width, *shape.stroke);
  }

  void draw(const Text& text) {
    const std::vector<Font::Letter> letters = font_.letters_of(text.words);
    const double start = -letters.back().x * static_cast<int>(text.anchor) / 2;
    for (const auto& [glyph, x] : std::span(letters).first(letters.size() - 1)) {
      FT_Outline& outline = font_.outline_of(glyph);
      for (FT_Vector& point : std::span(outline.points, outline.n_points)) {
        const double along = text.size * (start + x + static_cast<double>(point.x) / font_.units()),
                     up = text.size * static_cast<double>(point.y) / font_.units();
        point = steps(text.runs_upwards ? Point{text.at.x - up, text.at.y - along}
                                        : Point{text.at.x + along, text.at.y - up});
      }
      render(outline, plain(text.colour));
    }
  }

  report::Picture<std::uint8_t> picture;

 private:
  FT_Vector steps(Point point) const {
    return {std::lround(point.x * scale_ * kStepsPerPixel), std::lround(point.y * scale_ * kStepsPerPixel)};
  }

  /// Bilinear.
  Paint paint_of(const Image& image) const {
    return [&image, scale = scale_](int x, int y) {
      const Index rows = image.pixels.rows, columns = image.pixels.columns;
      const auto& values = image.pixels.values;
      const auto index = [&](int pixel, double corner, double length, Index count) {
        return std::clamp(((pixel + 0.5) / scale - corner) / length * static_cast<double>(count) - 0.5, 0.0,
                          static_cast<double>(count - 1));
      };
      const double row = index(y, image.corner.y, image.height, rows),
                   column = index(x, image.corner.x, image.width, columns);
      const Index channels = std::ssize(values) / (rows * columns);
      Rgb colour{};
      for (Index channel = 0; channel < 3; ++channel) {
        const auto along_row = [&](double at) {
          const std::uint8_t* line = &values[std::lround(at) * columns * channels + channel % channels];
          return std::lerp(line[std::lround(std::floor(column)) * channels],
                           line[std::lround(std::ceil(column)) * channels], column - std::floor(column));
        };
        colour[channel] = static_cast<std::uint8_t>(std::lround(
            std::lerp(along_row(std::floor(row)), along_row(std::ceil(row)), row - std::floor(row))));
      }
      return colour;
    };
  }

  void fill(const Loops& loops, const Paint& paint) {
    std::size_t points = 0;
    for (const Loop& loop : loops) points += loop.size();
    if (points == 0) return;
    OwnedOutline owned(font_.library(), points, loops.size());
    FT_Outline& outline = owned.outline;
    for (const Loop& loop : loops) {
      for (const Point& point : loop) {
        outline.tags[outline.n_points] = FT_CURVE_TAG_ON;
        outline.points[outline.n_points++] = steps(point);
      }
      outline.contours[outline.n_contours++] = static_cast<decltype(outline.n_points)>(outline.n_points - 1);
    }
    render(outline, paint);
  }

  void stroke(const Loop& loop, double width, Rgb colour) {
    FT_Stroker stroker = nullptr;
    if (FT_Stroker_New(font_.library(), &stroker) != 0) throw std::bad_alloc();
    const std::unique_ptr<FT_StrokerRec_, void (*)(FT_Stroker)> owner(stroker, FT_Stroker_Done);
    FT_Stroker_Set(stroker, steps({width / 2, 0}).x, FT_STROKER_LINECAP_BUTT, FT_STROKER_LINEJOIN_BEVEL, 0);
    for (const Point& point : loop) {
      FT_Vector at = steps(point);
      &point == loop.data() ? FT_Stroker_BeginSubPath(stroker, &at, loop.size() == 2 ? 1 : 0)
                            : FT_Stroker_LineTo(stroker, &at);
    }
    FT_UInt points = 0, loops = 0;
    if (FT_Stroker_EndSubPath(stroker) != 0 || FT_Stroker_GetCounts(stroker, &points, &loops) != 0 ||
        points == 0)
      return;
    OwnedOutline owned(font_.library(), points, loops);
    FT_Stroker_Export(stroker, &owned.outline);
    render(owned.outline, plain(colour));
  }

  void render(FT_Outline& outline, const Paint& paint) {
    std::pair<report::Picture<std::uint8_t>&, const Paint&> target(picture, paint);
    FT_Raster_Params raster{};
    raster.flags = FT_RASTER_FLAG_AA | FT_RASTER_FLAG_DIRECT | FT_RASTER_FLAG_CLIP;
    raster.clip_box = {0, 0, picture.columns, picture.rows};
    raster.user = &target;
    raster.gray_spans = [](int y, int count, const FT_Span* spans, void* user) {
      auto& [onto, with] = *static_cast<decltype(target)*>(user);
      for (const FT_Span& span : std::span(spans, count)) {
        for (int x = span.x; x < span.x + span.len; ++x) {
          std::uint8_t* pixel = &onto.values[3 * (y * onto.columns + x)];
          for (const std::uint8_t value : with(x, y)) {
            *pixel = static_cast<std::uint8_t>(
                (value * span.coverage + *pixel * (255 - span.coverage) + 127) / 255);
            ++pixel;
          }
        }
      }
    };
    if (FT_Outline_Render(font_.library(), &outline, &raster) != 0)
      throw Error("FreeType cannot draw a shape. Write an SVG.");
  }

  Font font_;
  double scale_;
};

}  // namespace

std::string as_png(const Drawing& drawing, double dots_per_inch, Index memory_bytes) {
  // Three for the canvas, and as many for the file at its worst.
  constexpr Index kBytesPerPixel = 6;
  const double scale = dots_per_inch / kPointsPerInch;
  const Index rows = std::max(std::lround(scale * drawing.height), 1L),
              columns = std::max(std::lround(scale * drawing.width), 1L);
  if (std::max(rows, columns) > kMostInShort || kBytesPerPixel * rows * columns > memory_bytes)
    throw InputError("The figure would have {} × {} pixels, which is too many. Lower --dpi, or write an SVG.",
                     columns, rows);
  Canvas canvas(rows, columns, scale);
  for (const auto& item : drawing.items) std::visit([&](const auto& each) { canvas.draw(each); }, item);
  return report::encode_png(canvas.picture, dots_per_inch);
}

}  // namespace pellucid::figures
