#pragma once

#include <variant>

#include "solver/kernels/arithmetic.hpp"
#include "solver/kernels/edges.hpp"
#include "solver/kernels/interpolation.hpp"
#include "solver/kernels/local_fit.hpp"
#include "solver/kernels/spectral.hpp"
#include "solver/kernels/stencils.hpp"
#include "solver/kernels/tensors.hpp"

namespace pellucid::kernels {

template <class... Kernel>
using PointerToOneOf = std::variant<const Kernel*...>;

/// Every kernel. Listing one here compiles it for each back end.
using AnyKernel =
    PointerToOneOf<Fill<float>, Fill<double>, Fill<std::int32_t>, Combine, Multiply, Divide, Apply, Lookup,
                   Dot, Extremes, Histogram, SpatialMoments, JoinTotals, Differentiate<1>, Differentiate<4>,
                   FilterAcrossRows, FilterAlongRows, Interpolate<1>, Interpolate<3>, InterpolateList<1>,
                   InterpolateList<3>, FindOwners, PackPoints, Scatter, AffineDisplacement, ApplySymbol,
                   SpectralDot, CopyLowFrequencies, CopyRows, AddDot, AdjointStep, MultiplySymmetric,
                   PullBack, Determinant, DensityGrowth, CompleteSquare, AffineMoments, CellMoments,
                   SolveCells, Predict, RobustWeight, CellForces, AddSprings, EdgeTensor, TurnEdges,
                   AddCrossSpectrum>;

}  // namespace pellucid::kernels
