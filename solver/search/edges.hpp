#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/fourier.hpp"

/// Which way an image's edges face. That is the same whether tissue is brighter or darker than its medium,
/// and however it is lit or stained, so a specimen can be found before anything is known of its brightness.
namespace pellucid {

/// The five components of n nᵀ - I/3 for each voxel's normal n, which is shorter than 1 where an edge is
/// faint. Only voxels well within `usable` count.
Fields edges_of(const Field& image, const Field& usable, const Grid& grid);

/// Σ over the components of a·b: positive where edges are parallel, and zero by chance.
Field edge_product(const Fields& a, const Fields& b);

/// For each shift t, the mean over x of Σ a(x + t) b(x), from the spectra of a and b. `b` may hold several
/// such tensors, one after another, each of which gives a result.
Fields correlations(const Fourier& fourier, std::span<const Field> a, std::span<const Field> b);

/// Gives each tensor of `edges` its components along other axes, times its weight. Its rotation takes those
/// axes to the present ones.
void turn(Fields& edges, const std::vector<Matrix3>& rotations, const Fields& weights);

}  // namespace pellucid
