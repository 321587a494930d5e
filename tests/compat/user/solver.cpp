// Calls PETSc itself, and what only compat/ keeps, by the first release's paths.

#include <iostream>

#include "solver/device/cpu/cpu_device.hpp"
#include "solver/kernels/local_fit.hpp"
#include "solver/kernels/stencils.hpp"
#include "solver/newton/petsc_vector.hpp"

namespace {

using namespace pellucid;

struct Row {
  Index z, y, start, columns;
  void each(const auto& visit) const {
    for (Index i = start; i < start + columns; ++i) visit(i);
  }
};

void print_norm() {
  Engine engine(make_cpu_device(1), {});
  const Fourier fourier(engine, {4, 4, 4});
  Fields v = make_fields(engine, fourier.shape(), 3, 0);
  v[1] = Field(engine, fourier.shape(), 2);
  petsc::Workspace workspace{fourier};
  const petsc::Vector vector(workspace, shared(fourier.forward(std::move(v))));
  PetscReal norm = 0;
  workspace.check(VecScale(vector.handle, 3));
  workspace.check(VecNorm(vector.handle, NORM_2, &norm));
  std::cout << "norm " << norm << "\n";
}

void print_rows() {
  std::cout << "rows";
  kernels::for_rows_of_cell(Row{0, 2, 0, 0}, 1, 2, {8, 5, 8},
                            [](Index z, Index y) { std::cout << " " << z << "," << y; });
  std::cout << "\n";
}

void print_taps() {
  const std::array<float, 3> line{1, 5, 7};
  const std::array<float, 4> weights{0, 0, 10, 20};
  const std::array<Index, 2> first{0, 2};
  std::array<float, 2> out{0, 1};
  const kernels::FilterAlongRows filter{
      line.data(), out.data(), {first.data(), weights.data(), 2, 2}, nullptr, 1, 3, 2};
  filter.add_regular<2>(Row{0, 0, 0, 2}, line.data(), 1);
  std::cout << "taps " << out[0] << " " << out[1] << "\n";
}

}  // namespace

int main() try {
  const MpiSession session;
  if (PetscInitializeNoArguments() != 0) return 1;
  print_norm();
  print_rows();
  print_taps();
  return PetscFinalize();
} catch (const std::exception& failure) {
  std::cerr << failure.what() << "\n";
  return 1;
}
