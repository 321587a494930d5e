#pragma once

#include "solver/operators/field.hpp"

namespace pellucid {

/// The Fourier coefficients of a vector field's components, scaled so that the zero frequency is the mean.
/// Each is a field whose planes are ky, so that ranks share it along that axis: see kernels/spectral.hpp.
using Spectrum = Fields;

/// The next length that has small prime factors alone.
Index quick_size(Index least);

/// The slab FFT of one grid: 2-D transforms of each rank's planes, a transpose among the ranks, and 1-D
/// transforms along z. Collective.
class Fourier {
 public:
  enum class Transpose { kAutomatic, kPointToPoint, kAllToAll };
  Fourier(Engine& engine, const Index3& shape, Transpose transpose = Transpose::kAutomatic);

  const Index3& shape() const { return shape_; }
  Index3 spectrum_shape() const { return {shape_[1], shape_[0], 2 * (shape_[2] / 2 + 1)}; }
  Spectrum zeros() const { return make_fields(engine_, spectrum_shape(), 3, 0); }

  /// Small fields are transformed together. A large one's memory is released as soon as it is transformed.
  Spectrum forward(Fields fields) const;
  Fields inverse(const Spectrum& spectrum) const;

  /// The mean over voxels of x·y.
  double dot(const Spectrum& x, const Spectrum& y) const;
  /// The same for several pairs, with one wait.
  using Pairs = std::vector<std::array<const Spectrum*, 2>>;
  std::vector<double> dots(const Pairs& pairs) const;
  /// Leaves each pair's parts, one for each component, in device memory.
  void dots_into(double* parts, const Pairs& pairs) const;

  /// Overwrites the frequencies of `to` that `from`, on the grid of `other`, has too. Onto zeros, this is
  /// spectral restriction or prolongation. The field moves by -`shift`, given in periods.
  void copy_low_frequencies(const Fourier& other, const Spectrum& from, Spectrum& to,
                            const Real3& shift = {}) const;

 private:
  /// How many fields are transformed together.
  std::size_t group_size() const;
  void forward_group(std::span<Field> fields) const;
  Fields inverse_group(std::span<const Field> spectra) const;
  /// Moves each field between its part of `by_plane`, [ky][own z][kx], and its `by_ky`, [own ky][z][kx].
  void transpose(float* by_plane, std::span<float* const> by_ky, bool forward) const;
  Index floats_by_plane() const { return shape_[1] * planes_.size() * spectrum_shape()[2]; }
  kernels::SpectralDot dot_of(const Pairs& pairs, std::size_t part) const;

  Engine& engine_;
  Index3 shape_;
  Range planes_, ky_;
  bool all_to_all_;
  std::unique_ptr<LocalFft> local_;
};

}  // namespace pellucid
