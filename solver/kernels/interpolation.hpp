#pragma once

#include "solver/kernels/kernel.hpp"

/// Lagrange interpolation of periodic fields at displaced voxels, of degree 1 or 3.
namespace pellucid::kernels {

inline constexpr int kMostInterpolated = 6;

/// A voxel and its displacement in voxels, kept apart so that a large index costs no precision.
struct Point {
  std::array<std::int32_t, 3> voxel;
  Float3 displacement;
};

/// The points at which to interpolate: each voxel of a slab, displaced.
struct DisplacedSlab {
  In<3> displacement;
  Float3 per_step;  ///< voxels per unit of displacement
  Index first_plane;

  PELLUCID_KERNEL Point point(Index z, Index y, Index x, Index i) const {
    // The bound keeps a velocity that has overflowed from becoming a wild index.
    constexpr float kFar = 1e6F;
    Point p{{static_cast<std::int32_t>(first_plane + z), static_cast<std::int32_t>(y),
             static_cast<std::int32_t>(x)},
            {}};
    for (int a = 0; a < 3; ++a) p.displacement[a] = clamp(displacement[a][i] * per_step[a], -kFar, kFar);
    return p;
  }
};

/// The plane at or below a point, not wrapped.
PELLUCID_KERNEL inline Index plane_below(const Point& p) {
  return p.voxel[0] + static_cast<Index>(std::floor(p.displacement[0]));
}

/// Several fields with the same halo, and where their interpolated values go.
template <int Degree>
struct Interpolant {
  static constexpr int kBelow = Degree / 2;
  std::array<Planes, kMostInterpolated> in;
  Out<kMostInterpolated> out;
  int fields;

  /// The weight of a node within (Degree + 1) / 2 of a position.
  PELLUCID_KERNEL static float weight(float position, float node) {
    if constexpr (Degree == 1) {
      return least(1 - (position - node), position - (node - 1));
    } else {
      const float s = std::fabs(position - node);
      return (1 - s) * (2 - s) * (s < 1 ? (1 + s) * 0.5F : (3 - s) * (1.0F / 6));
    }
  }

  /// Does nothing for a point whose nodes another rank holds.
  PELLUCID_KERNEL void evaluate(const Point& p, Index i) const {
    Index3 first;
    Float3 lowest;
    for (int a = 0; a < 3; ++a) {
      lowest[a] = std::floor(p.displacement[a]) - kBelow;
      first[a] = p.voxel[a] + static_cast<Index>(lowest[a]);
    }
    if (!in[0].holds(first[0], first[0] + Degree + 1)) return;
    Index row_start[Degree + 1], column[Degree + 1];
    float along_y[Degree + 1];
    for (int k = 0; k <= Degree; ++k) {
      along_y[k] = weight(p.displacement[1], lowest[1] + static_cast<float>(k));
      row_start[k] = wrap(first[1] + k, in[0].shape[1]) * in[0].shape[2];
      column[k] = wrap(first[2] + k, in[0].shape[2]);
    }
    PELLUCID_KEEP_LOOP
    for (int field = 0; field < fields; ++field) {
      // The CPU's vectorised twins add in this order too, so that the choice among them changes no bit.
      float in_column[Degree + 1]{};
      PELLUCID_KEEP_LOOP
      for (int kz = 0; kz <= Degree; ++kz) {
        const float* plane = in[field].plane(first[0] + kz);
        const float along_z = weight(p.displacement[0], lowest[0] + static_cast<float>(kz));
        for (int kx = 0; kx <= Degree; ++kx) {
          float in_plane = 0;
          for (int ky = 0; ky <= Degree; ++ky) in_plane += along_y[ky] * plane[row_start[ky] + column[kx]];
          in_column[kx] += along_z * in_plane;
        }
      }
      float value = 0;
      for (int kx = 0; kx <= Degree; ++kx)
        value += weight(p.displacement[2], lowest[2] + static_cast<float>(kx)) * in_column[kx];
      out[field][i] = value;
    }
  }
};

template <int Degree>
struct Interpolate {
  Interpolant<Degree> interpolant;
  DisplacedSlab at;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each_in_turn([&](Index i) { interpolant.evaluate(at.point(row.z, row.y, i - row.start, i), i); });
  }
};

/// Interpolates at the points that other ranks sent.
template <int Degree>
struct InterpolateList {
  Interpolant<Degree> interpolant;
  const Point* points;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each_in_turn([&](Index i) { interpolant.evaluate(points[i], i); });
  }
};

/// The rank that owns each point's plane, or -1 where this rank holds all the point's nodes.
struct FindOwners {
  std::int32_t* owner;
  DisplacedSlab at;
  Range held;
  Index planes, ranks;
  int degree;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each_in_turn([&](Index i) {
      const Index z = plane_below(at.point(row.z, row.y, i - row.start, i)), first = z - degree / 2;
      // The inverse of split().
      owner[i] = first >= held.begin && first + degree < held.end
                     ? -1
                     : static_cast<std::int32_t>(((wrap(z, planes) + 1) * ranks - 1) / planes);
    });
  }
};

/// Lists the points at the given offsets, each moved by whole periods into its owner's slab.
struct PackPoints {
  Point* points;
  const Index* offsets;
  DisplacedSlab at;
  Index rows, columns;  ///< of the displaced slab
  Index planes;         ///< of the interpolated field
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each_in_turn([&](Index k) {
      const Index i = offsets[k];
      Point p = at.point(i / (rows * columns), i / columns % rows, i % columns, i);
      const Index z = plane_below(p);
      p.voxel[0] += static_cast<std::int32_t>(wrap(z, planes) - z);
      points[k] = p;
    });
  }
};

/// out[offsets] = values
struct Scatter {
  float* out;
  const Index* offsets;
  const float* values;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.each_in_turn([&](Index k) { out[offsets[k]] = values[k]; });
  }
};

/// The displacement, in voxels, from each voxel to its image under an affine map of indices, clamped to a
/// volume of `shape`. `inside` falls from 1 to 0 across that volume's faces.
struct AffineDisplacement {
  Out<3> displacement;
  float* inside;
  std::array<Real3, 3> linear;
  Real3 offset;
  Index3 shape;
  Index first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const auto z = static_cast<double>(first_plane + row.z), y = static_cast<double>(row.y);
    row.each([&](Index i) { inside[i] = 1; });
    for (int a = 0; a < 3; ++a) {
      const auto start = static_cast<float>(linear[a][0] * z + linear[a][1] * y + offset[a]);
      const auto slope = static_cast<float>(linear[a][2]), last = static_cast<float>(shape[a] - 1);
      const auto own_start = static_cast<float>(a == 0   ? z
                                                : a == 1 ? y
                                                         : 0),
                 own_slope = a == 2 ? 1.0F : 0.0F;
      float* out = displacement[a];
      row.each([&](Index i) {
        const auto x = static_cast<float>(static_cast<int>(i - row.start));
        const float position = start + slope * x, clamped = clamp(position, 0, last);
        out[i] = clamped - (own_start + own_slope * x);
        inside[i] *= greatest(1 - std::fabs(position - clamped), 0);
      });
    }
  }
};

}  // namespace pellucid::kernels
