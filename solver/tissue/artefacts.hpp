#pragma once

#include "core/geometry/grid.hpp"
#include "solver/operators/field.hpp"

/// Removes from a normalised specimen, on its own grid, what no atlas can explain.
namespace pellucid {

/// Dims specks that far outshine the tissue around them, such as labelled cells.
Field despeckled(Field brightness, const Grid& grid, double scale);
/// The brightness to which that holds each voxel.
Field speck_ceiling(const Field& brightness, const Grid& grid, double scale);

/// Divides out shadows that run along one of the stack's axes, as a light sheet's do. Anatomy has about as
/// much of such a pattern along every axis, so only an axis that stands out is treated.
Field destriped(Field brightness, const Grid& grid, double scale);

}  // namespace pellucid
