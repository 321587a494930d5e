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

/// The voxels that a kernel sums into its cells. A part of them adds to what the parts before it left.
struct CellPlanes {
  Range planes{0, Index{1} << 62};

  /// Calls visit(z, y, rows, fresh) for each plane of a row of cells, which has `rows` rows of voxels from y
  /// on.
  PELLUCID_KERNEL void for_each(const auto& row, Index first_plane, Index cell, const Index3& shape,
                                const auto& visit) const {
    const Index z0 = (first_plane + row.z) * cell, y0 = row.y * cell;
    for (Index z = std::max(z0, planes.begin); z < std::min({z0 + cell, shape[0], planes.end}); ++z)
      visit(z, y0, std::min(cell, shape[1] - y0), z == z0);
  }
};

/// The sums over each cell of w times every product of two terms. Launched over cells.
struct CellMoments {
  Planes w;
  std::array<Planes, kMostTerms - 1> term;  ///< without the constant
  int terms;                                ///< with it
  Out<kMostMoments> moment;
  Index cell, first_plane;
  CellPlanes part{};
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const Index columns = w.shape[2];
    part.for_each(row, first_plane, cell, w.shape, [&](Index z, Index y, Index rows, bool fresh) {
      const float* weight = w.row(z, y);
      In<kMostTerms> line;
      unrolled<1, kMostTerms>([&](auto k) { line[k] = k < terms ? term[k - 1].row(z, y) : nullptr; });
      // One term's products at a time, as only those fit a CPU's registers.
      unrolled<0, kMostTerms>([&](auto larger) {
        constexpr int kJ = decltype(larger)::value;
        if (kJ >= terms) return;
        row.each_pack([&](Index i, auto zero) {
          using Pack = decltype(zero);
          Pack sum[kJ + 1];
          unrolled<0, kJ + 1>(
              [&](auto k) { sum[k] = fresh ? zero : load<Pack>(moment[moment_of(kJ, k)] + i); });
          for (Index at = i - row.start; at < rows * columns; at += columns) {
            Pack weighted = load<Pack>(weight + at);
            if constexpr (kJ > 0) weighted *= load<Pack>(line[kJ] + at);
            sum[0] += weighted;
            unrolled<1, kJ + 1>([&](auto k) { sum[k] += weighted * load<Pack>(line[k] + at); });
          }
          unrolled<0, kJ + 1>([&](auto k) { store(moment[moment_of(kJ, k)] + i, sum[k]); });
        });
      });
    });
  }
};

/// Solves each cell's ridge regression, shrunk toward `prior`, from its smoothed moments.
///
/// Afterwards the moments (m, k) are the coefficients c_k, and (m, m) is the weighted sum of squared
/// residuals.
struct SolveCells {
  Out<kMostMoments> moment;
  int terms;
  std::array<float, kMostTerms> ridge, prior;

  /// By elimination, where term M is m.
  template <int M, class Pack>
  PELLUCID_KERNEL void solve(Index i, Pack zero) const {
    Pack a[moment_of(M + 1, 0)];
    unrolled<0, moment_of(M + 1, 0)>([&](auto k) { a[k] = load<Pack>(moment[k] + i); });
    unrolled<0, M>([&](auto k) {
      a[moment_of(k, k)] += ridge[k];
      a[moment_of(M, k)] += ridge[k] * prior[k];
      a[moment_of(M, M)] += ridge[k] * prior[k] * prior[k];
    });
    unrolled<0, M>([&](auto column) {
      constexpr int kK = decltype(column)::value;
      Pack& pivot = a[moment_of(kK, kK)];
      pivot = 1 / (pivot > ridge[kK] ? pivot : zero + ridge[kK]);
      unrolled<kK + 1, M + 1>([&](auto j) {
        const Pack factor = a[moment_of(j, kK)] * pivot;
        unrolled<kK + 1, decltype(j)::value + 1>(
            [&](auto l) { a[moment_of(j, l)] -= factor * a[moment_of(l, kK)]; });
      });
    });
    unrolled<0, M>([&](auto from_last) {
      constexpr int kK = M - 1 - decltype(from_last)::value;
      Pack& c = a[moment_of(M, kK)];
      unrolled<kK + 1, M>([&](auto j) { c -= a[moment_of(j, kK)] * a[moment_of(M, j)]; });
      c *= a[moment_of(kK, kK)];
    });
    unrolled<0, M + 1>([&](auto k) { store(moment[moment_of(M, k)] + i, a[moment_of(M, k)]); });
  }
  PELLUCID_KERNEL void operator()(const auto& row) const {
    unrolled<1, kMostTerms>([&](auto m) {
      if (m + 1 == terms) row.each_pack([&](Index i, auto zero) { solve<decltype(m)::value>(i, zero); });
    });
  }
};

/// Interpolates a field of cells to one row of voxels.
class CellBlend {
 public:
  PELLUCID_KERNEL CellBlend(const Planes& cells, Index cell, Index z, Index y) {
    const auto locate = [&](Index voxel, float& fraction) {
      const float position = (static_cast<float>(voxel) + 0.5F) / static_cast<float>(cell) - 0.5F;
      fraction = position - std::floor(position);
      return static_cast<Index>(std::floor(position));
    };
    float tz = 0, ty = 0;
    z_ = locate(z, tz);
    const Index y0 = locate(y, ty);
    starts_ = {wrap(y0, cells.shape[1]) * cells.shape[2], wrap(y0 + 1, cells.shape[1]) * cells.shape[2]};
    point_at(cells);
    weights_ = {(1 - tz) * (1 - ty), (1 - tz) * ty, tz * (1 - ty), tz * ty};
  }
  /// The same row of another field of that shape.
  PELLUCID_KERNEL CellBlend of(const Planes& cells) const {
    CellBlend other = *this;
    other.point_at(cells);
    return other;
  }
  PELLUCID_KERNEL float operator[](Index x) const {
    return weights_[0] * rows_[0][x] + weights_[1] * rows_[1][x] + weights_[2] * rows_[2][x] +
           weights_[3] * rows_[3][x];
  }

 private:
  PELLUCID_KERNEL void point_at(const Planes& cells) {
    const float *near = cells.plane(z_), *far = cells.plane(z_ + 1);
    rows_ = {near + starts_[0], near + starts_[1], far + starts_[0], far + starts_[1]};
  }

  Index z_;
  std::array<Index, 2> starts_;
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
      const CellBlend c = constant.of(coefficient[k + 1]);
      const float* values = feature[k];
      row.each([&](Index i) { out[i] += c[i - row.start] * values[i]; });
    }
  }
};

/// Cauchy's weight: w = mask · seen / (1 + (m - f)² precision / width²). Launched over voxels.
struct RobustWeight {
  float* w;
  const float *m, *f, *mask, *seen;  ///< `seen` may be absent
  Planes precision;
  float width;
  Index cell, first_plane;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const CellBlend p(precision, cell, first_plane + row.z, row.y);
    const float scale = 1 / (width * width);
    row.each([&](Index i) {
      const float r = m[i] - f[i];
      w[i] = mask[i] / (1 + r * r * p[i - row.start] * scale);
    });
    if (seen != nullptr) row.each([&](Index i) { w[i] *= seen[i]; });
  }
};

/// Total 0: Σ w (m - f)²
struct SquaredResidual {
  const float *w, *m, *f;
  PELLUCID_KERNEL void operator()(const auto& row) const {
    row.sum(0, [&](Index i) { return w[i] * (m[i] - f[i]) * (m[i] - f[i]); });
  }
};

/// The sums over each cell of g = w (m - f) (s ∇m + (1 - s) ∇f) and H = w ∇f ⊗ ∇f, with gradients per
/// voxel. Launched over cells. The outermost rows and columns are left out.
///
/// The curvature is the prediction's because the specimen's gradient holds noise, cells and stripes that
/// match nothing. They would stiffen H, and shorten every step.
struct CellForces {
  Planes m, f, w;
  Out<3> g;
  Out<6> h;
  Index cell, first_plane;
  float specimen_share = 0.5F;  ///< s
  CellPlanes part{};
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const Index columns = w.shape[2];
    const Out<9> out{g[0], g[1], g[2], h[0], h[1], h[2], h[3], h[4], h[5]};
    part.for_each(row, first_plane, cell, w.shape, [&](Index z, Index y, Index rows, bool fresh) {
      const In<3> ms{m.plane(z), m.plane(z - 1), m.plane(z + 1)},
          fs{f.plane(z), f.plane(z - 1), f.plane(z + 1)};
      const float* weight = w.plane(z);
      const Index begin = std::max<Index>(y, 1) * columns, end = std::min(y + rows, w.shape[1] - 1) * columns;
      row.each_pack([&](Index i, auto zero) {
        using Pack = decltype(zero);
        const auto gradient = [&](const In<3>& p, Index at) {
          const auto slope = [](const float* ahead, const float* behind) {
            return 0.5F * (load<Pack>(ahead) - load<Pack>(behind));
          };
          return std::array{slope(p[2] + at, p[1] + at), slope(p[0] + at + columns, p[0] + at - columns),
                            slope(p[0] + at + 1, p[0] + at - 1)};
        };
        Pack sum[9];
        unrolled<0, 9>([&](auto k) { sum[k] = fresh ? zero : load<Pack>(out[k] + i); });
        for (Index at = begin + i - row.start; at < end; at += columns) {
          const auto dm = gradient(ms, at), df = gradient(fs, at);
          const Pack wx = load<Pack>(weight + at),
                     wr = wx * (load<Pack>(ms[0] + at) - load<Pack>(fs[0] + at));
          unrolled<0, 3>([&](auto a) {
            sum[a] += wr * (df[a] + specimen_share * (dm[a] - df[a]));
            unrolled<decltype(a)::value, 3>(
                [&](auto b) { sum[3 + symmetric_entry(a, b)] += wx * df[a] * df[b]; });
          });
        }
        unrolled<0, 9>([&](auto k) { store(out[k] + i, sum[k]); });
      });
    });
    for (const Index x : {Index{0}, columns - 1}) {
      row.each(x, x + 1, [&](Index i) { unrolled<0, 9>([&](auto k) { out[k][i] = 0; }); });
    }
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
