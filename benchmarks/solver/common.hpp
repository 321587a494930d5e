#pragma once

#include <fmt/format.h>

#include <cstdlib>
#include <numbers>

#include "core/runtime/progress.hpp"
#include "solver/operators/field.hpp"

/// What the solver's benchmarks share.
namespace pellucid::benchmarks {

/// The command line `[SIZE [THREADS]]`.
struct Arguments {
  Index size = 256;  ///< voxels along each axis
  int threads = 1;   ///< per rank

  /// Prints the usage and exits if the command line is anything else.
  Arguments(int argc, char** argv) {
    if (argc > 1) size = std::strtol(argv[1], nullptr, 10);
    if (argc > 2) threads = static_cast<int>(std::strtol(argv[2], nullptr, 10));
    if (argc <= 3 && size >= 16 && threads >= 1) return;
    fmt::print(stderr, "Usage: {} [SIZE [THREADS]]\nSIZE is at least 16, and 256 by default.\n", argv[0]);
    std::exit(2);
  }

  Index3 shape() const { return {size, size, size}; }
  double voxels() const { return static_cast<double>(voxel_count(shape())); }
  /// A voxel of the cube [0, 2π)³.
  double step() const { return 2 * std::numbers::pi / static_cast<double>(size); }
  Real3 steps() const { return {step(), step(), step()}; }
};

/// value(sines, cosines) of the three coordinates, at each node of that cube.
Field field_of_waves(Engine& engine, const Arguments& cube, const auto& value) {
  std::vector<double> sine, cosine;
  for (Index i = 0; i < cube.size; ++i) {
    sine.push_back(std::sin(cube.step() * static_cast<double>(i)));
    cosine.push_back(std::cos(cube.step() * static_cast<double>(i)));
  }
  Field field(engine, cube.shape());
  std::vector<float> plane(field.area());
  for (Index z = field.planes().begin; z < field.planes().end; ++z) {
    for (Index y = 0; y < cube.size; ++y) {
      for (Index x = 0; x < cube.size; ++x) {
        plane[y * cube.size + x] = static_cast<float>(
            value(Real3{sine[z], sine[y], sine[x]}, Real3{cosine[z], cosine[y], cosine[x]}));
      }
    }
    field.upload(z, plane);
  }
  return field;
}

/// The first run also takes memory from the system.
inline double best_seconds(const std::function<void()>& work) {
  constexpr int kRuns = 5;
  double best = HUGE_VAL;
  for (int run = 0; run < kRuns; ++run) {
    const Stopwatch clock;
    work();
    best = std::min(best, clock.seconds());
  }
  return best;
}

/// The image of the paper's synthetic problem.
inline Field synthetic_image(Engine& engine, const Arguments& cube) {
  return field_of_waves(engine, cube, [](const Real3& s, const Real3&) {
    return (s[0] * s[0] + s[1] * s[1] + s[2] * s[2]) / 3;
  });
}

/// Its velocity: sin x_i cos x_k sin x_k, for (i, k) = (3, 2), (1, 3) and (2, 1).
inline Fields synthetic_velocity(Engine& engine, const Arguments& cube) {
  Fields v;
  for (int axis = 0; axis < 3; ++axis) {
    const int i = (axis + 2) % 3, k = (axis + 1) % 3;
    v.push_back(
        field_of_waves(engine, cube, [&](const Real3& s, const Real3& c) { return s[i] * c[k] * s[k]; }));
  }
  return v;
}

}  // namespace pellucid::benchmarks
