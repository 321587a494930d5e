#pragma once

#include "solver/newton/objective.hpp"

namespace pellucid {

/// Smooths the velocity wherever it takes the transported map's Jacobian below `floor`, until it no longer
/// does. The rest of the map keeps its step, where a shorter step would hold all of it back.
void unfold(Objective& objective, double floor);

}  // namespace pellucid
