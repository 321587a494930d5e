#pragma once

#include <functional>
#include <span>
#include <string>
#include <vector>

namespace pellucid {

/// Such as "brightness > 300 and not (8 < diameter_um < 12)". It has numbers, names, + - * /, comparisons,
/// `and`, `or`, `not` and brackets. A name with other letters stands between backticks.
class Condition {
 public:
  /// Throws InputError, which starts with `origin`, if the text is no condition.
  Condition(const std::string& text, const std::string& origin);

  /// Each once.
  const std::vector<std::string>& names() const { return names_; }
  /// `values` are those of the names. What depends on a NaN does not hold, and neither does its opposite.
  bool holds(std::span<const double> values) const { return value_(values) == 1; }

 private:
  std::vector<std::string> names_;
  std::function<double(std::span<const double>)> value_;
};

}  // namespace pellucid
