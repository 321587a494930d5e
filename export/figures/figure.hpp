#pragma once

#include "export/figures/colour_scale.hpp"
#include "export/figures/shown_results.hpp"

namespace pellucid::figures {

/// The options of `pellucid figure`. What is empty is chosen from the results.
struct FigureRequest {
  std::string style{}, term{}, group{}, show{}, hemisphere{};
  std::vector<std::string> regions{};
  std::vector<double> bregma_mm{}, ap_um{};
  std::optional<std::array<double, 2>> range{};
  double width_mm = 180;
};
inline constexpr std::array<const char*, 4> kStyleNames{"regions", "map", "matrix", "dots"};
inline constexpr std::array<const char*, 5> kLayerNames{"found", "effect", "t", "q", "mean"};

/// A request, with its names looked up in the results. Throws InputError for one that is not there.
struct FigurePlan {
  FigurePlan(const ShownResults& shown, FigureRequest asked);

  /// Such as "cells_count: treated against control".
  std::string title(const std::string& measure) const;
  /// Of the measure's values, such as "points per mm³, normalised".
  std::string unit() const;
  /// Such as "log2 ratio".
  std::string effect_label() const;
  bool is_found(Index place) const { return term != nullptr && term->q[place] < study::kSignificant; }
  /// The place of a row's value or test on one side.
  Index place_of(Index row, Index side) const;
  /// What the figure colours a place by.
  double value_at(Index place) const;
  Drawing blank() const { return {request.width_mm * kPointsPerMm}; }

  const ShownResults& results;
  FigureRequest request;
  Font font;
  const ShownTerm* term = nullptr;  ///< null for one brain
  std::size_t group = 0;
  std::optional<Index> side;  ///< whose values stand for both hemispheres
  std::vector<bool> shown_rows;
};

Drawing draw_regions(const FigurePlan& plan);
Drawing draw_map(FigurePlan& plan);
Drawing draw_matrix(const FigurePlan& plan);
Drawing draw_dots(const FigurePlan& plan);

/// In the style that the request names.
Drawing draw_figure(const ShownResults& results, const FigureRequest& request);

}  // namespace pellucid::figures
