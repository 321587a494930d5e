#pragma once

#include "store/cells/cell_model.hpp"

namespace pellucid::detect {

struct Answer {
  CellFeatures features;
  bool is_cell;
};

/// A model's intercept, weights and trees. The same answers in the same order give the same bits.
CellModel fit_model(std::span<const Answer> answers);

/// The share of the answers that a model gets right when it was fitted to others of them.
double held_out_agreement(std::span<const Answer> answers);

}  // namespace pellucid::detect
