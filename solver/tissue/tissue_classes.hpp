#pragma once

#include "solver/tissue/expectation.hpp"

/// The tissue model: log brightness = a smooth gain + the structure's look + what the voxel's class adds.
/// `align` divides out the gain under the affine map. `register` fits all three as the map improves. See
/// docs/method/solver.md.
namespace pellucid {

/// The posterior, from 0 to 1. What is none of these is tissue, labelled or not, or is as dark as the atlas
/// expects.
struct TissueClasses {
  Field gain;    ///< its logarithm
  Field gap;     ///< darkness in the place of tissue
  Field fluid;   ///< the same, where a ventricle has widened into it
  Field lesion;  ///< a mass with an edge that the atlas does not have
};

/// Gives each voxel the weighted mean of some values over its structure.
using StructureMeans = std::function<Field(const Field& values, const Field& weight)>;

/// `brightness` is that of a cleaned specimen on the expectation's grid, and `seen` is 1 where it was imaged.
/// Collective.
TissueClasses classify(Field brightness, const Field& seen, const Expectation& expected,
                       const StructureMeans& means);

}  // namespace pellucid
