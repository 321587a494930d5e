// A row for each animal, and a column for each region.

#include <fmt/format.h>

#include "core/runtime/error.hpp"
#include "export/figures/figure.hpp"

namespace pellucid::figures {
namespace {

/// In points. A column is at least as wide as its name is high.
constexpr double kLeastColumn = kSmallSize + 0.6, kMostColumn = 14, kRowHeight = kSmallSize + 1.5,
                 kGroupGap = 2, kLongestLabel = 90;

/// A region's values, or for a term of the sides its animals' ratios between them. Several animals are stated
/// as log2 ratios, since regions differ far more than animals do.
std::vector<float> column_of(const FigurePlan& plan, Index row) {
  const study::Observations& observed = plan.results.measure.variable.observed;
  const std::span<const float> own = observed.at(row * study::kSides + plan.side.value_or(kTotal));
  if (plan.term == nullptr) return {own.begin(), own.end()};
  const auto against = [&](float value, double reference) {
    if (!plan.results.is_logarithm) return static_cast<float>(value - reference);
    return reference > 0 ? static_cast<float>(std::log2(value / reference)) : NAN;
  };
  std::vector<float> column(observed.animals);
  if (plan.term->of_sides) {
    const auto reference = static_cast<Index>(plan.results.cohort.value().reference_side());
    std::ranges::transform(observed.at(row * study::kSides + 1 - reference),
                           observed.at(row * study::kSides + reference), column.begin(), against);
    return column;
  }
  std::vector<double> known(own.begin(), own.end());
  std::erase_if(known, [](double value) { return std::isnan(value); });
  const double median = known.empty() ? NAN : study::median_of(known);
  std::ranges::transform(own, column.begin(), [&](float value) { return against(value, median); });
  return column;
}

struct MatrixColumn {
  Index row;
  std::string name;
  std::vector<float> values;
};

class MatrixPainter {
 public:
  MatrixPainter(const FigurePlan& plan, ColourScale scale)
      : plan_(plan), cohort_(plan.results.cohort.value()), scale_(std::move(scale)) {
    for (const study::Subject& subject : cohort_.subjects)
      names_.push_back(plan.font.shortened(subject.name, kSmallSize, kLongestLabel));
    for (const std::string& name : names_) left = std::max(left, plan.font.width_of(name, kSmallSize));
    left += kMargin + kLabelSize + 3 * kGroupGap;
  }

  void add_band(Drawing& drawing, std::span<const MatrixColumn> columns, double width) const {
    const auto x_of = [&](const MatrixColumn& column) {
      return left + width * static_cast<double>(&column - columns.data());
    };
    double longest = 0;
    for (const MatrixColumn& column : columns)
      longest = std::max(longest, plan_.font.width_of(column.name, kSmallSize));
    double y = drawing.height + longest + kSmallSize;
    for (const MatrixColumn& column : columns) {
      const double middle = x_of(column) + width / 2;
      drawing.add(Text{{middle + kSmallSize / 3, y - kSmallSize},
                       column.name,
                       kSmallSize,
                       Text::Anchor::kStart,
                       kInk,
                       true});
      if (plan_.is_found(plan_.place_of(column.row, kTotal)))
        drawing.add(Shape{circle({middle, y - kSmallSize / 2}, kSmallSize / 4), kInk});
    }
    for (std::size_t group = 0; group < cohort_.groups.size(); ++group) {
      const double height = kRowHeight * static_cast<double>(cohort_.members[group].size());
      if (cohort_.groups.size() > 1) {
        drawing.add(Shape{rectangle({kMargin + kLabelSize, y}, kGroupGap, height), colour_of_set(group)});
        drawing.add(Text{{kMargin + kLabelSize - kGroupGap, y + height / 2},
                         plan_.font.shortened(cohort_.groups[group], kLabelSize, height + kGroupGap),
                         kLabelSize,
                         Text::Anchor::kMiddle,
                         kInk,
                         true});
      }
      for (const Index animal : cohort_.members[group]) {
        drawing.add(Text{{left - kGroupGap, y + kSmallSize}, names_[animal], kSmallSize, Text::Anchor::kEnd});
        for (const MatrixColumn& column : columns)
          drawing.add(Shape{rectangle({x_of(column), y}, width - kThinLine, kRowHeight - kThinLine),
                            scale_(column.values[animal])});
        y += kRowHeight;
      }
      y += kGroupGap;
    }
    drawing.height = y + kMargin;
  }

  double left = 0;  ///< where the columns start

 private:
  const FigurePlan& plan_;
  const study::Cohort& cohort_;
  ColourScale scale_;
  std::vector<std::string> names_;
};

}  // namespace

Drawing draw_matrix(const FigurePlan& plan) {
  const ShownResults& results = plan.results;
  std::vector<MatrixColumn> columns;
  std::vector<float> all;
  for (Index row = 0; row < std::ssize(results.regions); ++row) {
    if (!plan.shown_rows[row]) continue;
    const std::vector<float> values = column_of(plan, row);
    if (std::ranges::all_of(values, [](float value) { return std::isnan(value); })) continue;
    columns.push_back(
        {row, plan.font.shortened(results.regions[row].label(), kSmallSize, kLongestLabel), values});
    // A few cells can make any ratio, and must not set the scale.
    if (plan.term == nullptr || !std::isnan(plan.value_at(plan.place_of(row, kTotal))))
      all.insert(all.end(), values.begin(), values.end());
  }
  if (columns.empty())
    throw InputError("None of these regions has a value of {}. Choose other --regions.",
                     results.measure.variable.name);
  const std::string label =
      plan.term == nullptr
          ? plan.unit()
          : plan.effect_label() + (plan.term->of_sides ? " between the sides" : " to the region's median");
  const ColourScale scale = ColourScale::around(all, plan.term != nullptr, label, plan.request.range);

  Drawing drawing = plan.blank();
  drawing.height = add_title(drawing, plan.font, plan.title(results.measure.variable.name));
  const MatrixPainter painter(plan, scale);
  const double room = std::max(drawing.width - kMargin - painter.left, kLeastColumn);
  const auto most = static_cast<std::size_t>(room / kLeastColumn), bands = (columns.size() + most - 1) / most,
             in_band = (columns.size() + bands - 1) / bands;
  for (std::size_t first = 0; first < columns.size(); first += in_band)
    painter.add_band(drawing, std::span(columns).subspan(first, std::min(in_band, columns.size() - first)),
                     std::min(room / static_cast<double>(in_band), kMostColumn));
  std::vector<std::string> notes{fmt::format(
      "{}Grey: no value.", plan.term == nullptr ? "" : fmt::format("Dot: q < {}. ", study::kSignificant))};
  if (plan.term == nullptr || !plan.term->of_sides)
    notes.push_back(fmt::format("Hemisphere: {}.{}",
                                results.cohort.value().side_names()[plan.side.value_or(kTotal)],
                                results.is_normalised ? " Values are normalised." : ""));
  scale.add_legend(drawing, plan.font, notes);
  return drawing;
}

}  // namespace pellucid::figures
