#pragma once

#include "solver/kernels/kernel.hpp"

/// Periodic finite differences and one-dimensional filters.
namespace pellucid::kernels {

/// Central differences of order 2 Radius: out[a] = ∂in[a]/∂a + constant[a] for the axes a = z, y, x.
/// With `summed`, the three are added into out[0].
template <int Radius>
struct Differentiate {
  std::array<Planes, 3> in;
  Out<3> out;
  Float3 per_step;
  Float3 constant;
  bool summed;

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
    // Planes often lie a power of two apart, and then compete for one set of the cache. So the far ones
    // have a pass of their own.
    constexpr int kNear = (Radius + 1) / 2;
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

    const float* line = in[2].row(z, row.y);
    const auto write = [&](Index begin, Index end, const auto& column) {
      const auto along_x = [&](Index i) {
        return constant[2] + per_step[2] * difference([&](int k) { return line[column(i - row.start + k)]; });
      };
      if (summed) {
        row.each(begin, end, [&](Index i) { out[0][i] += along_x(i); });
      } else {
        row.each(begin, end, [&](Index i) { out[2][i] = along_x(i); });
      }
    };
    const auto wrapped = [&](Index x) { return wrap(x, columns); };
    const Index inner_end = std::max<Index>(columns - Radius, Radius);
    write(0, Radius, wrapped);
    write(Radius, inner_end, [](Index x) { return x; });
    write(inner_end, columns, wrapped);
  }
};

/// Output j along one axis is Σ weight[k outputs + j] · input[first[j] + k] over k < count.
struct TapTable {
  const Index* first;
  const float* weight;
  Index count, outputs;
};

/// Filters along z (axis 0) or y (axis 1).
struct FilterAcrossRows {
  Planes in;
  float* out;
  TapTable taps;
  int axis;
  Index first_plane;  ///< of the output slab
  PELLUCID_KERNEL void operator()(const auto& row) const {
    const Index z = first_plane + row.z, j = axis == 0 ? z : row.y;
    const auto line = [&](Index k) {
      return axis == 0 ? in.row(taps.first[j] + k, row.y) : in.row(z, taps.first[j] + k);
    };
    // Two taps a pass halves the traffic to `out`. An odd count's last tap is paired with weight zero.
    for (Index k = 0; k < taps.count; k += 2) {
      const bool pair = k + 1 < taps.count;
      const float *a = line(k), *b = pair ? line(k + 1) : a;
      const float wa = taps.weight[k * taps.outputs + j],
                  wb = pair ? taps.weight[(k + 1) * taps.outputs + j] : 0;
      const auto term = [&](Index i) { return wa * a[i - row.start] + wb * b[i - row.start]; };
      if (k == 0) {
        row.each([&](Index i) { out[i] = term(i); });
      } else {
        row.each([&](Index i) { out[i] += term(i); });
      }
    }
  }
};

/// Filters along x.
struct FilterAlongRows {
  const float* in;
  float* out;
  TapTable taps;
  const int* column;  ///< the wrapped input of each tap, laid out like the weights
  Index rows, inputs;
  Index stride;  ///< first[j + 1] - first[j] if that is always 1 or always 2, or else 0

  /// Adds tap k to the outputs whose input lies `shift` periods away. Regular strides need no gather.
  template <int Stride>
  PELLUCID_KERNEL void add_regular(const auto& row, const float* line, Index k) const {
    const float* weight = taps.weight + k * taps.outputs;
    for (Index at = wrap(taps.first[0] + k, inputs); at + Stride * (taps.outputs - 1) >= 0; at -= inputs) {
      row.each(at < 0 ? ceil_div(-at, Stride) : 0, ceil_div(inputs - at, Stride), [&](Index i) {
        const Index x = i - row.start;
        out[i] += weight[x] * line[at + Stride * x];
      });
    }
  }

  PELLUCID_KERNEL void operator()(const auto& row) const {
    const float* line = in + (row.z * rows + row.y) * inputs;
    if (stride != 0) {
      row.each([&](Index i) { out[i] = 0; });
      for (Index k = 0; k < taps.count; ++k)
        stride == 1 ? add_regular<1>(row, line, k) : add_regular<2>(row, line, k);
      return;
    }
    const auto term = [&](Index k, Index i) {
      const Index tap = k * taps.outputs + i - row.start;
      return taps.weight[tap] * line[column[tap]];
    };
    if (taps.count == 2) {
      row.each([&](Index i) { out[i] = term(0, i) + term(1, i); });
      return;
    }
    row.each_in_turn([&](Index i) {
      float sum = 0;
      for (Index k = 0; k < taps.count; ++k) sum += term(k, i);
      out[i] = sum;
    });
  }
};

}  // namespace pellucid::kernels
