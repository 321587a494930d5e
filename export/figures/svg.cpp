#include <fmt/format.h>

#include "core/text/text.hpp"
#include "export/figures/drawing.hpp"

namespace pellucid::figures {
namespace {

/// A hundredth of a point is finer than any press.
constexpr int kSvgDecimals = 2;

std::string svg_colour(const std::optional<Rgb>& rgb) {
  return rgb ? fmt::format("#{:02x}{:02x}{:02x}", (*rgb)[0], (*rgb)[1], (*rgb)[2]) : "none";
}

std::string svg_of(const Shape& shape, std::size_t number) {
  const std::string path = svg_path(shape.loops, kSvgDecimals);
  std::string svg;
  if (shape.image) {
    const auto& [corner, width, height, pixels] = *shape.image;
    const std::string png = report::encode_png(pixels);
    // Illustrator and older versions of Inkscape know no plain href.
    svg = fmt::format(
        R"svg(<clipPath id="c{0}"><path d="{1}"/></clipPath><image clip-path="url(#c{0})" x="{2:.2f}" y="{3:.2f}" width="{4:.2f}" height="{5:.2f}" preserveAspectRatio="none" xlink:href="data:image/png;base64,{6}"/>)svg",
        number, path, corner.x, corner.y, width, height, report::base64(std::as_bytes(std::span(png))));
  }
  if (!shape.fill && !shape.stroke) return svg;
  svg += fmt::format(R"(<path d="{}" fill="{}")", path, svg_colour(shape.fill));
  if (shape.stroke)
    svg += fmt::format(R"( stroke="{}" stroke-width="{:g}")", svg_colour(shape.stroke), shape.stroke_width);
  return svg +
         (shape.title.empty() ? "/>" : fmt::format("><title>{}</title></path>", escape_markup(shape.title)));
}

std::string svg_of(const Text& text, std::size_t /*number*/) {
  constexpr std::array kAnchors{"start", "middle", "end"};
  return fmt::format(
      R"(<text x="{:.2f}" y="{:.2f}" font-size="{:g}" text-anchor="{}" fill="{}"{}>{}</text>)", text.at.x,
      text.at.y, text.size, kAnchors[static_cast<std::size_t>(text.anchor)], svg_colour(text.colour),
      text.runs_upwards ? fmt::format(" transform=\"rotate(-90 {:.2f} {:.2f})\"", text.at.x, text.at.y) : "",
      escape_markup(text.words));
}

}  // namespace

std::string svg_path(const Loops& loops, int decimals) {
  std::string path;
  for (const Loop& loop : loops) {
    for (const Point& point : loop)
      path += fmt::format("{0}{1:.{3}f} {2:.{3}f}", &point == loop.data() ? 'M' : ' ', point.x, point.y,
                          decimals);
    if (loop.size() > 2) path += 'Z';
  }
  return path;
}

std::string as_svg(const Drawing& drawing) {
  std::string svg = fmt::format(
      R"(<?xml version="1.0" encoding="UTF-8"?>
<svg xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink" width="{0:.2f}mm" height="{1:.2f}mm" viewBox="0 0 {2:.2f} {3:.2f}" font-family="Arial, 'Liberation Sans', Helvetica, sans-serif" stroke-linejoin="round">
<rect width="{2:.2f}" height="{3:.2f}" fill="white"/>
)",
      drawing.width / kPointsPerMm, drawing.height / kPointsPerMm, drawing.width, drawing.height);
  for (std::size_t number = 0; number < drawing.items.size(); ++number)
    svg += std::visit([&](const auto& item) { return svg_of(item, number); }, drawing.items[number]) + "\n";
  return svg + "</svg>\n";
}

}  // namespace pellucid::figures
