#pragma once

#include <variant>

#include "solver/kernels/arithmetic.hpp"
#include "solver/kernels/edges.hpp"
#include "solver/kernels/interpolation.hpp"
#include "solver/kernels/krylov.hpp"
#include "solver/kernels/local_fit.hpp"
#include "solver/kernels/spectral.hpp"
#include "solver/kernels/stencils.hpp"
#include "solver/kernels/tensors.hpp"

/// Every kernel is in one of three lists. Listing it here compiles it for each back end.
namespace pellucid::kernels {

template <class... Kernel>
using PointerToOneOf = std::variant<const Kernel*...>;

template <class... Kernel>
struct List {
  template <class Other>
  static constexpr bool kHas = (std::is_same_v<Other, Kernel> || ...);
  template <class... More>
  using And = List<Kernel..., More...>;
  using Pointer = PointerToOneOf<Kernel...>;
};

/// These treat each offset alike, and touch fields there alone. So a CPU may join short rows.
using Pointwise =
    List<Fill<float>, Copy, Combine, Multiply, Divide, Apply, Lookup, Dot, Extremes, Histogram, AddDot,
         AdjointStep, MultiplySymmetric, PullBack, Determinant, DensityGrowth, CompleteSquare,
         SquaredResidual, EdgeTensor, TurnEdges, AddCrossSpectrum, ConjugateStep, ConjugateDirection>;

/// These too touch fields at one offset alone, so a GPU may run several in one launch. Every reduction is
/// here.
using Fusible =
    Pointwise::And<SpatialMoments, AffineDisplacement, ApplySymbol, SpectralDot, AffineMoments, AddSprings>;

using AnyKernel =
    Fusible::And<Fill<double>, Fill<std::int32_t>, JoinTotals, Differentiate<1>, Differentiate<4>,
                 WithGradient<1, AddDot>, WithGradient<4, AddDot>, WithGradient<1, AdjointStep>,
                 WithGradient<4, AdjointStep>, Filter, FilterAcrossRows, FilterAlongRows, Interpolate<1>,
                 Interpolate<3>, InterpolateList<1>, InterpolateList<3>, FindOwners, PackPoints, Scatter,
                 CopyLowFrequencies, CopyRows, CellMoments, SolveCells, Predict, RobustWeight,
                 CellForces>::Pointer;

}  // namespace pellucid::kernels
