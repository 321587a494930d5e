#pragma once

#include <vector>

namespace pellucid {

/// Solves a small symmetric, positive system, given by rows. A direction without curvature gets zero.
std::vector<double> solve_symmetric(std::vector<double> matrix, std::vector<double> right);

}  // namespace pellucid
