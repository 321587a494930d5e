#pragma once

#include "solver/newton/transport.hpp"
#include "solver/newton/velocity_space.hpp"

namespace pellucid {

/// Spectra are shared rather than copied, and so never changed once shared.
using SharedSpectrum = std::shared_ptr<const Spectrum>;
inline SharedSpectrum shared(Spectrum spectrum) {
  return std::make_shared<const Spectrum>(std::move(spectrum));
}

/// ½ mean((m - f)ᵀ W (m - f)), for a state m.
struct Misfit {
  Fields target;  ///< f
  Fields weight;  ///< W: none for 1, one field for an image, or a symmetric tensor for a map

  /// W r
  Fields weighted(Fields r) const;
};

/// J(v) = misfit(m(1)) + ½ ⟨Rv, v⟩, with its derivatives at one velocity. Inner products are means.
class Objective {
 public:
  /// `image` is what is transported; if it is null, the map is.
  Objective(const VelocitySpace& space, const TransportScheme& scheme, const Field* image);

  void set_misfit(Misfit misfit);
  void set_regulariser(const Regulariser& regulariser);
  /// Solves the state equation, unless `v` is the velocity already.
  void move_to(const SharedSpectrum& v);

  const VelocitySpace& space() const { return space_; }
  const Regulariser& regulariser() const { return regulariser_; }
  const SharedSpectrum& velocity() const { return v_; }
  const Transport& transport() const { return *transport_; }

  double misfit();
  double value();
  /// Rv + ∫ λ ∇m dt, with λ(1) = W (f - m(1))
  SharedSpectrum gradient();
  /// Gauss and Newton's: Rṽ + ∫ λ̃ ∇m dt, with λ̃(1) = -W m̃(1)
  Spectrum hessian_product(const Spectrum& v_tilde);
  /// ∇m(1)ᵀ W ∇m(1): the misfit's Hessian if the deformed state were the initial one and v were zero.
  Fields zero_velocity_tensor() const;
  /// See Transport::lumped.
  Fields lumped_tensor();

 private:
  void evaluate();

  const VelocitySpace& space_;
  TransportScheme scheme_;
  const Field* image_;
  Misfit misfit_;
  Regulariser regulariser_;
  SharedSpectrum v_;
  std::optional<Transport> transport_;
  std::optional<double> misfit_value_, penalty_;
  SharedSpectrum gradient_;
};

/// H0 s = R s + T s, for a zero-velocity tensor T.
Spectrum zero_velocity_product(const VelocitySpace& space, const Regulariser& regulariser,
                               const Fields& tensor, const Spectrum& s);

}  // namespace pellucid
