#pragma once

#include "solver/kernels/filters.hpp"

/// Periodic finite differences.
namespace pellucid::kernels {

/// Calls visit(begin, end, column) for the parts of a row, where column(x) wraps x only near the row's ends.
template <int Radius>
PELLUCID_KERNEL void for_wrapped_columns(Index columns, const auto& visit) {
  const auto wrapped = [&](Index x) { return wrap(x, columns); };
  const Index inner_end = std::max<Index>(columns - Radius, Radius);
  visit(0, Radius, wrapped);
  visit(Radius, inner_end, [](Index x) { return x; });
  visit(inner_end, columns, wrapped);
}

/// Calls visit(begin, end, value) for the parts of a row, where value(x) is the periodic line's, up to Radius
/// beyond the part.
template <int Radius>
PELLUCID_KERNEL void along_periodic_line(const auto& row, const float* line, Index columns,
                                         const auto& visit) {
  if constexpr (requires { row.template along_padded<Radius>(line, columns, visit); }) {
    row.template along_padded<Radius>(line, columns, visit);
  } else {
    for_wrapped_columns<Radius>(columns, [&](Index begin, Index end, const auto& column) {
      visit(begin, end, [&](Index x) { return line[column(x)]; });
    });
  }
}

/// Central differences of order 2 Radius: out[a] = ∂in[a]/∂a + constant[a] for the axes a = z, y, x.
/// With `summed`, the three are added into out[0].
template <int Radius>
struct Differentiate {
  std::array<Planes, 3> in;
  Out<3> out;
  Float3 per_step;
  Float3 constant;
  bool summed;

  /// Planes often lie a power of two apart, and then compete for one set of the cache. So those beyond this
  /// have a pass of their own.
  static constexpr int kNear = (Radius + 1) / 2;

  /// Σ c_k (value(k) - value(-k)) over First <= k <= Last
  template <int First = 1, int Last = Radius>
  PELLUCID_KERNEL static float difference(const auto& value) {
    static_assert(Radius == 1 || Radius == 4);
    constexpr std::array kWeights{Radius == 1 ? 0.5F : 0.8F, -0.2F, 4.0F / 105, -1.0F / 280};
    const float term = kWeights[First - 1] * (value(First) - value(-First));
    if constexpr (First == Last) {
      return term;
    } else {
      return term + difference<First + 1, Last>(value);
    }
  }

  PELLUCID_KERNEL void operator()(const auto& row) const {
    const Index z = in[0].owned.begin + row.z, columns = in[0].shape[2];
    In<2 * Radius + 1> planes, rows;
    for (int k = -Radius; k <= Radius; ++k) {
      planes[k + Radius] = in[0].row(z + k, row.y);
      rows[k + Radius] = in[1].row(z, row.y + k);
    }
    const auto across = [&](const auto& lines, Index i) {
      return [&lines, x = i - row.start](int k) { return lines[k + Radius][x]; };
    };
    if constexpr (kNear < Radius)
      row.each([&](Index i) { out[0][i] = difference<kNear + 1, Radius>(across(planes, i)); });
    row.each([&](Index i) {
      const float far = kNear < Radius ? out[0][i] : 0;
      out[0][i] = constant[0] + per_step[0] * (difference<1, kNear>(across(planes, i)) + far);
    });

    const auto along_y = [&](Index i) { return constant[1] + per_step[1] * difference(across(rows, i)); };
    if (summed) {
      row.each([&](Index i) { out[0][i] += along_y(i); });
    } else {
      row.each([&](Index i) { out[1][i] = along_y(i); });
    }

    along_periodic_line<Radius>(
        row, in[2].row(z, row.y), columns, [&](Index begin, Index end, const auto& value) {
          const auto along_x = [&](Index i) {
            return constant[2] + per_step[2] * difference([&](int k) { return value(i - row.start + k); });
          };
          if (summed) {
            row.each(begin, end, [&](Index i) { out[0][i] += along_x(i); });
          } else {
            row.each(begin, end, [&](Index i) { out[2][i] = along_x(i); });
          }
        });
  }
};

/// Gives `use` the gradient of `f` at each voxel, as Differentiate finds it, without storing it.
template <int Radius, class Use>
struct WithGradient {
  Planes f;
  Float3 per_step, constant;
  Use use;

  PELLUCID_KERNEL void operator()(const auto& row) const {
    using Stencil = Differentiate<Radius>;
    const Index z = f.owned.begin + row.z;
    In<2 * Radius + 1> planes, rows;
    for (int k = -Radius; k <= Radius; ++k) {
      planes[k + Radius] = f.row(z + k, row.y);
      rows[k + Radius] = f.row(z, row.y + k);
    }
    along_periodic_line<Radius>(
        row, rows[Radius], f.shape[2], [&](Index begin, Index end, const auto& value) {
          use.with_gradient([&](const auto& body) {
            row.each(begin, end, [&](Index i) {
              const Index x = i - row.start;
              const auto along_z = [&](int k) { return planes[k + Radius][x]; };
              float far = 0;
              if constexpr (Stencil::kNear < Radius)
                far = Stencil::template difference<Stencil::kNear + 1>(along_z);
              body(i,
                   Float3{
                       constant[0] +
                           per_step[0] * (Stencil::template difference<1, Stencil::kNear>(along_z) + far),
                       constant[1] +
                           per_step[1] * Stencil::difference([&](int k) { return rows[k + Radius][x]; }),
                       constant[2] + per_step[2] * Stencil::difference([&](int k) { return value(x + k); })});
            });
          });
        });
  }
};

}  // namespace pellucid::kernels
