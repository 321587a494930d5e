#include "export/figures/colour_scale.hpp"

#include <fmt/format.h>

#include <cmath>

#include "export/report/pictures.hpp"

namespace pellucid::figures {
namespace {

/// ColorBrewer's RdBu and YlGnBu, whose lightness runs evenly and so also serves in grey print.
constexpr std::array<Rgb, 7> kSignedRamp{{{33, 102, 172},
                                          {103, 169, 207},
                                          {209, 229, 240},
                                          {250, 250, 250},
                                          {253, 219, 199},
                                          {239, 138, 98},
                                          {178, 24, 43}}};
constexpr std::array<Rgb, 7> kRisingRamp{{{255, 255, 217},
                                          {199, 233, 180},
                                          {127, 205, 187},
                                          {65, 182, 196},
                                          {29, 145, 192},
                                          {34, 94, 168},
                                          {12, 44, 132}}};

double round_step(double span) {
  constexpr double kMostSteps = 6;
  const double power = std::pow(10, std::floor(std::log10(span / kMostSteps)));
  for (const double factor : {1, 2, 5}) {
    if (span / (factor * power) <= kMostSteps) return factor * power;
  }
  return 10 * power;
}

}  // namespace

std::string number_text(double value) {
  return fmt::format("{}{:.6g}", value < 0 ? "−" : "", std::abs(value));
}

std::vector<double> round_values(double low, double high) {
  constexpr double kRounding = 1e-9;
  const double step = round_step(high - low);
  std::vector<double> values;
  for (auto i = std::llround(std::ceil(low / step - kRounding));
       static_cast<double>(i) <= high / step + kRounding; ++i)
    values.push_back(static_cast<double>(i) * step);
  return values;
}

Rgb colour_of_set(std::size_t number) {
  constexpr std::array<Rgb, 6> kColours{
      {{0, 114, 178}, {213, 94, 0}, {0, 158, 115}, {204, 121, 167}, {230, 159, 0}, {86, 180, 233}}};
  return kColours[number % kColours.size()];
}

Rgb ink_on(const Rgb& colour) {
  constexpr double kDarkLuma = 120;
  return 0.299 * colour[0] + 0.587 * colour[1] + 0.114 * colour[2] < kDarkLuma ? kWhitePaper : kInk;
}

double add_title(Drawing& drawing, const Font& font, const std::string& title) {
  drawing.add(Text{{kMargin, kMargin + kTitleSize},
                   font.shortened(title, kTitleSize, drawing.width - 2 * kMargin),
                   kTitleSize});
  return 2 * kMargin + kTitleSize;
}

ColourScale ColourScale::around(std::vector<float> values, bool is_signed, std::string label,
                                const std::optional<std::array<double, 2>>& range) {
  constexpr double kShareWithin = 0.995;
  if (range) return {(*range)[0], (*range)[1], is_signed, std::move(label)};
  const double least = std::min(report::quantile(values, 1 - kShareWithin), 0.0F);
  if (is_signed) std::ranges::transform(values, values.begin(), [](float value) { return std::abs(value); });
  // Among few values, the greatest is no stray one.
  const double most = report::quantile(
      values, static_cast<double>(values.size()) * (1 - kShareWithin) < 1 ? 1 : kShareWithin);
  const double span = is_signed ? 2 * most : most - least;
  if (!(span > 0)) return {is_signed ? -1 : least, is_signed ? 1 : least + 1, is_signed, std::move(label)};
  const double step = round_step(span) / 2, high = std::ceil(most / step) * step;
  return {is_signed ? -high : std::floor(least / step) * step, high, is_signed, std::move(label)};
}

Rgb ColourScale::operator()(double value) const {
  if (std::isnan(value)) return kNoValue;
  const double within = std::clamp(value, low, high),
               share = !is_signed    ? (within - low) / (high - low)
                       : within == 0 ? 0.5
                                     : 0.5 + 0.5 * within / (within > 0 ? high : -low);
  const std::array<Rgb, 7>& ramp = is_signed ? kSignedRamp : kRisingRamp;
  const double at = share * static_cast<double>(ramp.size() - 1);
  const std::size_t step = std::min(static_cast<std::size_t>(at), ramp.size() - 2);
  Rgb colour{};
  for (std::size_t i = 0; i < colour.size(); ++i)
    colour[i] = static_cast<std::uint8_t>(
        std::lround(std::lerp(ramp[step][i], ramp[step + 1][i], at - static_cast<double>(step))));
  return colour;
}

void ColourScale::add_legend(Drawing& drawing, const Font& font,
                             const std::vector<std::string>& notes) const {
  constexpr double kBarHeight = 6, kTick = 2, kLeading = 1.3, kRoomForLastNumber = 10;
  constexpr Index kBarPixels = 256;
  const double width = std::min(130.0, 0.4 * drawing.width),
               left = drawing.width - kMargin - kRoomForLastNumber - width,
               top = drawing.height + kLabelSize + 3;
  drawing.add(Text{{left + width / 2, top - 3},
                   font.shortened(label, kLabelSize, width + 2 * kRoomForLastNumber),
                   kLabelSize,
                   Text::Anchor::kMiddle});
  Image bar{{left, top}, width, kBarHeight, {1, kBarPixels}};
  for (Index i = 0; i < kBarPixels; ++i)
    std::ranges::copy((*this)(std::lerp(low, high, (static_cast<double>(i) + 0.5) / kBarPixels)),
                      std::back_inserter(bar.pixels.values));
  drawing.add(Shape{rectangle(bar.corner, width, kBarHeight), {}, kInk, kThinLine, "", bar});
  for (const double value : round_values(low, high)) {
    const double x = left + width * (value - low) / (high - low), y = top + kBarHeight;
    drawing.line({x, y}, {x, y + kTick}, kInk, kPlainLine);
    drawing.add(Text{{x, y + kTick + kLabelSize}, number_text(value), kSmallSize + 1, Text::Anchor::kMiddle});
  }
  double y = drawing.height;
  for (const std::string& note : notes) {
    for (std::string_view rest = note; !rest.empty();) {
      std::size_t end = rest.size();
      while (font.width_of(rest.substr(0, end), kLabelSize) > left - kMargin - kRoomForLastNumber &&
             rest.rfind(' ', end - 1) != std::string_view::npos)
        end = rest.rfind(' ', end - 1);
      drawing.add(Text{{kMargin, y += kLeading * kLabelSize},
                       std::string(rest.substr(0, end)),
                       kLabelSize,
                       Text::Anchor::kStart,
                       kFaintInk});
      rest.remove_prefix(std::min(end + 1, rest.size()));
    }
  }
  drawing.height = std::max(y, top + kBarHeight + kTick + kLabelSize) + kMargin;
}

}  // namespace pellucid::figures
