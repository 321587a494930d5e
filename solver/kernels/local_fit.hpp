#pragma once

#include "solver/kernels/tensors.hpp"

/// The kernels of the local similarity: m ≈ f = c_0 + Σ c_k F_k, with coefficients c that vary slowly.
///
/// The slow quantities live on a grid of cells, each `cell`³ voxels. These kernels cross between the two
/// grids in z and y. Their cell-side fields have the voxels' columns, and a filter does the rest.
namespace pellucid::kernels {

inline constexpr int kMostFeatures = 6;
/// The terms of the fit, in the order 1, F_1 ... F_K, m.
inline constexpr int kMostTerms = kMostFeatures + 2;
inline constexpr int kMostMoments = kMostTerms * (kMostTerms + 1) / 2;
PELLUCID_KERNEL constexpr int moment_of(int larger, int smaller) {
  return larger * (larger + 1) / 2 + smaller;
}

/// Calls visit(z, y) for each row of voxels in a row of cells.
PELLUCID_KERNEL void for_rows_of_cell(const auto& row, Index first_plane, Index cell, const Index3& shape,
                                      const auto& visit) {
  const Index z0 = (first_plane + row.z) * cell, y0 = row.y * cell;
  for (Index z = z0; z < std::min(z0 + cell, shape[0]); ++z) {
    for (Index y = y0; y < std::min(y0 + cell, shape[1]); ++y) visit(z, y);
  }
}

/// The sums over each cell of w times every product of two terms. Launched over cells.
struct CellMoments {
  Planes w;
  std::array<Planes, kMostTerms - 1> term;  ///< without the constant
  int terms;                                ///< with it
  Out<kMostMoments> moment;
  Index cell, first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    for (int k = 0; k < moment_of(terms, 0); ++k) row.each([&](Index i) { moment[k][i] = 0; });
    for_rows_of_cell(row, first_plane, cell, w.shape, [&](Index z, Index y) {
      const float* weight = w.row(z, y);
      row.each([&](Index i) { moment[0][i] += weight[i - row.start]; });
      for (int j = 1; j < terms; ++j) {
        const float* a = term[j - 1].row(z, y);
        float *linear = moment[moment_of(j, 0)], *square = moment[moment_of(j, j)];
        row.each([&](Index i) {
          const float weighted = weight[i - row.start] * a[i - row.start];
          linear[i] += weighted;
          square[i] += weighted * a[i - row.start];
        });
        for (int k = 1; k < j; ++k) {
          const float* b = term[k - 1].row(z, y);
          float* out = moment[moment_of(j, k)];
          row.each([&](Index i) { out[i] += weight[i - row.start] * a[i - row.start] * b[i - row.start]; });
        }
      }
    });
  }
};

/// Solves each cell's ridge regression, shrunk toward `prior`, from its smoothed moments.
///
/// Works in place by elimination, one pass over the row per operation, so that it vectorises for any
/// number of terms. Afterwards the moments (m, k) are the coefficients c_k, and (m, m) is the weighted sum
/// of squared residuals.
struct SolveCells {
  Out<kMostMoments> moment;
  int terms;
  std::array<float, kMostTerms> ridge, prior;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const int m = terms - 1;
    const auto at = [&](int j, int k) { return moment[moment_of(j, k)]; };
    for (int k = 0; k < m; ++k) {
      float *diagonal = at(k, k), *right = at(m, k), *squares = at(m, m);
      const float pull = ridge[k], toward = prior[k];
      row.each([&](Index i) {
        diagonal[i] += pull;
        right[i] += pull * toward;
        squares[i] += pull * toward * toward;
      });
    }
    for (int k = 0; k < m; ++k) {
      float* pivot = at(k, k);
      const float smallest = ridge[k];
      row.each([&](Index i) { pivot[i] = 1 / greatest(pivot[i], smallest); });
      for (int j = k + 1; j <= m; ++j) {
        for (int l = k + 1; l <= j; ++l) {
          float* out = at(j, l);
          const float *a = at(j, k), *b = at(l, k);
          row.each([&](Index i) { out[i] -= a[i] * b[i] * pivot[i]; });
        }
      }
    }
    for (int k = m - 1; k >= 0; --k) {
      float* c = at(m, k);
      for (int j = k + 1; j < m; ++j) {
        const float *a = at(j, k), *known = at(m, j);
        row.each([&](Index i) { c[i] -= a[i] * known[i]; });
      }
      const float* pivot = at(k, k);
      row.each([&](Index i) { c[i] *= pivot[i]; });
    }
  }
};

/// Interpolates a field of cells to one row of voxels.
class CellBlend {
 public:
  PELLUCID_KERNEL CellBlend(const Planes& cells, Index cell, Index z, Index y) {
    const auto locate = [&](Index voxel, float& fraction) {
      const Index twice = 2 * voxel + 1 + cell;  // from the centre of cell -1
      fraction = static_cast<float>(twice % (2 * cell)) / static_cast<float>(2 * cell);
      return twice / (2 * cell) - 1;
    };
    float tz = 0, ty = 0;
    const Index z0 = locate(z, tz), y0 = locate(y, ty);
    rows_ = {cells.row(z0, y0), cells.row(z0, y0 + 1), cells.row(z0 + 1, y0), cells.row(z0 + 1, y0 + 1)};
    weights_ = {(1 - tz) * (1 - ty), (1 - tz) * ty, tz * (1 - ty), tz * ty};
  }
  PELLUCID_KERNEL float operator[](Index x) const {
    return weights_[0] * rows_[0][x] + weights_[1] * rows_[1][x] + weights_[2] * rows_[2][x] +
           weights_[3] * rows_[3][x];
  }

 private:
  In<4> rows_;
  std::array<float, 4> weights_;
};

/// out = c_0 + Σ c_k F_k. With no features, this is the interpolation of c_0. Launched over voxels.
struct Predict {
  std::array<Planes, kMostFeatures + 1> coefficient;
  In<kMostFeatures> feature;
  int features;
  float* out;
  Index cell, first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const CellBlend constant(coefficient[0], cell, first_plane + row.z, row.y);
    row.each([&](Index i) { out[i] = constant[i - row.start]; });
    for (int k = 0; k < features; ++k) {
      const CellBlend c(coefficient[k + 1], cell, first_plane + row.z, row.y);
      const float* values = feature[k];
      row.each([&](Index i) { out[i] += c[i - row.start] * values[i]; });
    }
  }
};

/// Cauchy's weight: w = mask · seen / (1 + (m - f)² precision / width²). Launched over voxels.
struct RobustWeight {
  float* w;
  const float *m, *f, *mask, *seen;
  Planes precision;
  float width;
  Index cell, first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const CellBlend p(precision, cell, first_plane + row.z, row.y);
    const float scale = 1 / (width * width);
    row.each([&](Index i) {
      const float r = m[i] - f[i];
      w[i] = mask[i] * seen[i] / (1 + r * r * p[i - row.start] * scale);
    });
  }
};

/// The sums over each cell of g = w (m - f) (s ∇m + (1 - s) ∇f) and H = w ∇f ⊗ ∇f, with gradients per
/// voxel. Launched over cells.
///
/// The curvature is the prediction's because the specimen's gradient holds noise, cells and stripes that
/// match nothing. They would stiffen H, and shorten every step.
struct CellForces {
  Planes m, f, w;
  Out<3> g;
  Out<6> h;
  Index cell, first_plane;
  float specimen_share = 0.5F;  ///< s
  PELLUCID_KERNEL void operator()(const auto& row) const {
    for (int a = 0; a < 3; ++a) row.each([&](Index i) { g[a][i] = 0; });
    for (int e = 0; e < 6; ++e) row.each([&](Index i) { h[e][i] = 0; });
    for_rows_of_cell(row, first_plane, cell, w.shape, [&](Index z, Index y) {
      const auto around = [&](const Planes& p) {
        return In<5>{p.row(z, y), p.row(z - 1, y), p.row(z + 1, y), p.row(z, y - 1), p.row(z, y + 1)};
      };
      const auto gradient = [](const In<5>& p, Index x) {
        return Float3{0.5F * (p[2][x] - p[1][x]), 0.5F * (p[4][x] - p[3][x]),
                      0.5F * (p[0][x + 1] - p[0][x - 1])};
      };
      const In<5> ms = around(m), fs = around(f);
      const float* weight = w.row(z, y);
      row.each(1, w.shape[2] - 1, [&](Index i) {
        const Index x = i - row.start;
        const Float3 dm = gradient(ms, x), df = gradient(fs, x);
        const float wx = weight[x], wr = wx * (ms[0][x] - fs[0][x]);
        for (int a = 0; a < 3; ++a) {
          g[a][i] += wr * (df[a] + specimen_share * (dm[a] - df[a]));
          h[a][i] += wx * df[a] * df[a];
        }
        h[3][i] += wx * df[0] * df[1];
        h[4][i] += wx * df[0] * df[2];
        h[5][i] += wx * df[1] * df[2];
      });
    });
  }
};

/// A pair of landmarks as the solver sees it, in the units of its grid.
struct Anchor {
  Float3 atlas;         ///< from node 0
  Float3 displacement;  ///< that takes it to its partner
};

/// Adds to the model g·ξ + ½ ξᵀ H ξ a spring per anchor, spread over a Gaussian of `width`. Each pulls the
/// displacement u toward the anchor's.
struct AddSprings {
  Out<3> g;
  Out<6> h;
  In<3> u;
  const Anchor* anchors;
  Index count, first_plane;
  Float3 step;
  float width, stiffness;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    for (Index k = 0; k < count; ++k) {
      const Anchor anchor = anchors[k];
      const float dz = (static_cast<float>(first_plane + row.z) * step[0] - anchor.atlas[0]) / width;
      const float dy = (static_cast<float>(row.y) * step[1] - anchor.atlas[1]) / width;
      if (dz * dz + dy * dy > 16) continue;
      row.each([&](Index i) {
        const float dx = (static_cast<float>(i - row.start) * step[2] - anchor.atlas[2]) / width;
        const float spring = stiffness * std::exp(-0.5F * (dz * dz + dy * dy + dx * dx));
        for (int a = 0; a < 3; ++a) {
          g[a][i] += spring * (u[a][i] - anchor.displacement[a]);
          h[a][i] += spring;
        }
      });
    }
  }
};

}  // namespace pellucid::kernels
