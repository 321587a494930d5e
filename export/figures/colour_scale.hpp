#pragma once

#include "export/figures/drawing.hpp"
#include "export/figures/font/font.hpp"

namespace pellucid::figures {

/// In points. Journals ask for 5 to 8.
inline constexpr double kTitleSize = 8, kLabelSize = 6.5, kSmallSize = 5;
inline constexpr double kMargin = 6, kThinLine = 0.2, kPlainLine = 0.5, kBoldLine = 0.9;

/// With a true minus sign, and no needless digits.
std::string number_text(double value);
/// About five round values within the range.
std::vector<double> round_values(double low, double high);
/// Okabe and Ito's, which colour-blind readers tell apart.
Rgb colour_of_set(std::size_t number);
/// Dark or white, whichever can be read on it.
Rgb ink_on(const Rgb& colour);

/// Starts a drawing with a title, and returns where that ends.
double add_title(Drawing& drawing, const Font& font, const std::string& title);

struct ColourScale {
  /// From zero or the least value, or if `is_signed` to both sides of zero, so that nearly all finite values
  /// have a colour of their own.
  static ColourScale around(std::vector<float> values, bool is_signed, std::string label,
                            const std::optional<std::array<double, 2>>& range);

  /// kNoValue for NaN.
  Rgb operator()(double value) const;
  /// Adds its bar at the drawing's bottom right and some lines of notes to the left, and makes room for them.
  void add_legend(Drawing& drawing, const Font& font, const std::vector<std::string>& notes) const;

  double low, high;
  bool is_signed;
  std::string label;
};

}  // namespace pellucid::figures
