// A panel for each of a few regions, with a dot for each animal.

#include <fmt/format.h>

#include "core/runtime/error.hpp"
#include "export/figures/figure.hpp"

namespace pellucid::figures {
namespace {

/// In points.
constexpr double kNarrowestPanel = 112, kPlotHeight = 100, kAxisRoom = 30, kDotRadius = 1.7, kTickLength = 2;
constexpr std::size_t kUsualPanels = 4, kMostPanels = 60;

/// The animals of one set on one side.
struct DotColumn {
  std::string label;
  Index place;
  std::size_t set;
};

class DotPanel {
 public:
  DotPanel(const FigurePlan& plan, Index row, Drawing& drawing, Point corner, double width)
      : plan_(plan),
        term_(*plan.term),
        row_(row),
        drawing_(drawing),
        left_(corner.x + kAxisRoom),
        right_(corner.x + width - 2 * kMargin),
        top_(corner.y + 3 * kLabelSize),
        bottom_(top_ + kPlotHeight) {
    const auto sides = plan.results.cohort.value().side_names();
    const auto reference = static_cast<Index>(plan.results.cohort.value().reference_side());
    for (std::size_t set = 0; set < term_.sets.size(); ++set) {
      const std::string& label = term_.sets[set].label;
      if (!term_.of_sides) columns_.push_back({label, plan.place_of(row, kTotal), set});
      for (const Index side : term_.of_sides ? std::vector{reference, 1 - reference} : std::vector<Index>())
        columns_.push_back({fmt::format("{}{}{}", label, label.empty() ? "" : ", ", sides[side]),
                            row * study::kSides + side, set});
    }
    for (const DotColumn& column : columns_) {
      for (const Index animal : animals_in(column)) {
        low_ = std::min<double>(low_, value_of(column, animal));
        high_ = std::max<double>(high_, value_of(column, animal));
      }
    }
    constexpr double kHeadroom = 1.08;
    const std::array range =
        plan.request.range.value_or(std::array{kHeadroom * low_, high_ > low_ ? kHeadroom * high_ : 1});
    low_ = range[0];
    high_ = range[1];
  }

  /// Returns where it ends.
  double draw() const {
    const study::Region& region = plan_.results.regions[row_];
    const Index place = plan_.place_of(row_, kTotal);
    const double middle = (left_ + right_) / 2, q = term_.q[place], effect = term_.effect[place];
    write({middle, top_ - 2 * kLabelSize},
          region.name.empty() || region.name == region.label() ? region.label()
                                                               : region.label() + ": " + region.name,
          right_ - left_ + kAxisRoom / 2);
    write({middle, top_ - 0.8 * kLabelSize},
          std::isnan(q) ? "not tested"
                        : fmt::format("{}, q = {:.2g}",
                                      plan_.results.is_logarithm ? fmt::format("× {:.3g}", std::exp2(effect))
                                                                 : fmt::format("{:+.3g}", effect),
                                      q),
          right_ - left_);
    drawing_.line({left_, top_}, {left_, bottom_}, kInk, kPlainLine);
    drawing_.line({left_, bottom_}, {right_, bottom_}, kInk, kPlainLine);
    for (const double value : round_values(low_, high_)) {
      drawing_.line({left_ - kTickLength, y_of(value)}, {left_, y_of(value)}, kInk, kPlainLine);
      drawing_.add(Text{{left_ - kTickLength - 1, y_of(value) + kSmallSize / 3},
                        number_text(value),
                        kSmallSize,
                        Text::Anchor::kEnd});
    }
    drawing_.add(Text{{left_ - kAxisRoom + kLabelSize, (top_ + bottom_) / 2},
                      plan_.font.shortened(plan_.unit(), kLabelSize, kPlotHeight),
                      kLabelSize,
                      Text::Anchor::kMiddle,
                      kInk,
                      true});
    return term_.slope.empty() ? draw_columns() : draw_against_number();
  }

 private:
  float value_of(const DotColumn& column, Index animal) const {
    return plan_.results.measure.variable.observed.at(column.place)[animal];
  }
  std::vector<Index> animals_in(const DotColumn& column) const {
    std::vector<Index> animals = term_.sets[column.set].animals;
    std::erase_if(animals, [&](Index animal) { return std::isnan(value_of(column, animal)); });
    return animals;
  }
  double y_of(double value) const {
    return std::lerp(bottom_, top_, (std::clamp(value, low_, high_) - low_) / (high_ - low_));
  }

  void write(Point at, const std::string& words, double most_width, Rgb colour = kInk) const {
    drawing_.add(Text{at, plan_.font.shortened(words, kLabelSize, most_width), kLabelSize,
                      Text::Anchor::kMiddle, colour});
  }
  void add_dot(double x, const DotColumn& column, Index animal, Rgb colour) const {
    const float value = value_of(column, animal);
    // One beyond the range is drawn hollow, at its edge.
    const bool is_within = value >= low_ && value <= high_;
    drawing_.add(Shape{circle({x, y_of(value)}, kDotRadius), is_within ? colour : kWhitePaper,
                       is_within ? kWhitePaper : colour, is_within ? kThinLine : kPlainLine,
                       fmt::format("{}: {:.6g}", plan_.results.cohort.value().subjects[animal].name, value)});
  }

  double draw_columns() const {
    const double width = (right_ - left_) / static_cast<double>(columns_.size());
    const auto x_of = [&](std::size_t number, Index animal) {
      const std::vector<Index>& all = term_.sets[columns_[number].set].animals;
      const double share = (static_cast<double>(std::ranges::find(all, animal) - all.begin()) + 0.5) /
                           static_cast<double>(all.size());
      return left_ + width * (static_cast<double>(number) + 0.25 + share / 2);
    };
    std::size_t lines = 1;
    for (std::size_t number = 0; number < columns_.size(); ++number) {
      const DotColumn& column = columns_[number];
      const std::vector<Index> animals = animals_in(column);
      const double middle = left_ + width * (static_cast<double>(number) + 0.5),
                   mean =
                       study::mean_of(plan_.results.measure.variable.observed.at(column.place), animals).mean;
      for (const Index animal : animals) {
        if (term_.of_sides && number % 2 == 0 && !std::isnan(value_of(columns_[number + 1], animal)))
          drawing_.line({x_of(number, animal), y_of(value_of(column, animal))},
                        {x_of(number + 1, animal), y_of(value_of(columns_[number + 1], animal))}, kFaintInk,
                        kThinLine);
      }
      if (!animals.empty())
        drawing_.line({middle - width / 3, y_of(mean)}, {middle + width / 3, y_of(mean)}, kInk, kBoldLine);
      for (const Index animal : animals)
        add_dot(x_of(number, animal), column, animal, colour_of_set(column.set));
      // Each level gets a line of its own.
      std::size_t line = 0;
      for (std::string rest = fmt::format("{}, n = {}, ", column.label, animals.size()); !rest.empty();
           rest.erase(0, rest.find(", ") + 2))
        write({middle, bottom_ + static_cast<double>(++line) * (kLabelSize + 1)},
              rest.substr(0, rest.find(", ")), width - 1);
      lines = std::max(lines, line);
    }
    return bottom_ + static_cast<double>(lines) * (kLabelSize + 1) + kMargin;
  }

  /// The model's slope, through the middle of the animals.
  void draw_fitted_slope(double least, double most, const auto& x_of) const {
    constexpr int kPieces = 16;
    const DotColumn& column = columns_[0];
    const bool is_logarithm = plan_.results.is_logarithm;
    const double slope = term_.effect[column.place];
    double intercept = 0, count = 0;
    for (const Index animal : animals_in(column)) {
      const double value = value_of(column, animal);
      if (is_logarithm && value <= 0) continue;
      intercept += (is_logarithm ? std::log2(value) : value) - slope * term_.slope[animal];
      ++count;
    }
    const auto point = [&](int piece) -> Point {
      const double x = std::lerp(least, most, static_cast<double>(piece) / kPieces),
                   fitted = intercept / count + slope * x;
      return {x_of(x), y_of(is_logarithm ? std::exp2(fitted) : fitted)};
    };
    for (int piece = 0; piece < kPieces && std::isfinite(intercept / count); ++piece)
      drawing_.line(point(piece), point(piece + 1), kFaintInk, kPlainLine);
  }

  double draw_against_number() const {
    constexpr double kInset = 0.06;
    const auto [least, most] = std::ranges::minmax(term_.slope);
    const double low = least - kInset * (most - least), high = most + kInset * (most - least),
                 middle = (left_ + right_) / 2;
    const auto x_of = [&](double value) { return std::lerp(left_, right_, (value - low) / (high - low)); };
    for (const double value : round_values(low, high)) {
      drawing_.line({x_of(value), bottom_}, {x_of(value), bottom_ + kTickLength}, kInk, kPlainLine);
      drawing_.add(Text{{x_of(value), bottom_ + kTickLength + kSmallSize},
                        number_text(value),
                        kSmallSize,
                        Text::Anchor::kMiddle});
    }
    double y = bottom_ + kTickLength + kSmallSize + kLabelSize + 1;
    write({middle, y}, term_.slope_name, right_ - left_);
    if (columns_.size() == 1) draw_fitted_slope(least, most, x_of);
    for (std::size_t number = 0; number < columns_.size(); ++number) {
      const DotColumn& column = columns_[number];
      for (const Index animal : animals_in(column))
        add_dot(x_of(term_.slope[animal]), column, animal, colour_of_set(number));
      if (!column.label.empty())
        write({middle, y += kLabelSize + 1}, column.label, right_ - left_, colour_of_set(number));
    }
    return y + kMargin;
  }

  const FigurePlan& plan_;
  const ShownTerm& term_;
  Index row_;
  Drawing& drawing_;
  double left_, right_, top_, bottom_, low_ = 0, high_ = 0;
  std::vector<DotColumn> columns_;
};

/// Those that are named, in that order, or else those that differ most clearly.
std::vector<Index> rows_to_dot(const FigurePlan& plan) {
  std::vector<Index> rows;
  const auto add = [&](const std::vector<bool>& chosen) {
    for (Index row = 0; row < std::ssize(chosen); ++row) {
      if (chosen[row] && std::ranges::count(rows, row) == 0) rows.push_back(row);
    }
  };
  for (const std::string& name : plan.request.regions)
    add(choose_regions(plan.results.regions, {name}, "--regions"));
  if (rows.size() > kMostPanels)
    throw InputError(
        "--regions names {} regions, and dots have room for {}. Name fewer, or use --style matrix.",
        rows.size(), kMostPanels);
  for (const Index row : rows) {
    if (!plan.results.tested[row])
      throw InputError("The comparison kept no values of '{}'. Add it to compare.regions, and compare again.",
                       plan.results.regions[row].label());
  }
  if (!rows.empty()) return rows;
  add(plan.shown_rows);
  std::ranges::stable_sort(rows, {}, [&](Index row) {
    const Index place = plan.place_of(row, kTotal);
    return std::isnan(plan.term->q[place])
               ? std::pair(2.0, 0.0)
               : std::pair(plan.term->q[place], -std::abs(plan.term->effect[place]));
  });
  rows.resize(std::min(rows.size(), kUsualPanels));
  return rows;
}

}  // namespace

Drawing draw_dots(const FigurePlan& plan) {
  if (plan.term == nullptr)
    throw InputError("Dots show the animals of a comparison. Name its folder, or use --style regions.");
  const std::vector<Index> rows = rows_to_dot(plan);
  Drawing drawing = plan.blank();
  const std::string side =
      plan.term->of_sides
          ? ""
          : fmt::format(" ({})", plan.results.cohort.value().side_names()[plan.side.value_or(kTotal)]);
  double top = add_title(drawing, plan.font, plan.title(plan.results.measure.variable.name + side));
  const double room = drawing.width - 2 * kMargin,
               narrowest =
                   kNarrowestPanel * (plan.term->sets.size() * (plan.term->of_sides ? 2 : 1) > 2 ? 1.4 : 1);
  // Lines are filled evenly.
  const auto count = static_cast<double>(rows.size());
  const double lines = std::ceil(count / std::max(std::floor(room / narrowest), 1.0));
  const auto in_line = static_cast<std::size_t>(std::ceil(count / lines));
  const double width = std::min(room / static_cast<double>(in_line), 2 * narrowest);
  for (std::size_t i = 0; i < rows.size(); ++i) {
    if (i > 0 && i % in_line == 0) top = drawing.height;
    drawing.height = std::max(
        drawing.height,
        DotPanel(plan, rows[i], drawing, {kMargin + width * static_cast<double>(i % in_line), top}, width)
            .draw());
  }
  return drawing;
}

}  // namespace pellucid::figures
