#include "solver/newton/objective.hpp"

#include <numeric>

#include "solver/operators/arithmetic.hpp"

namespace pellucid {
namespace {

Fields times_tensor(const Fields& tensor, Fields v) {
  v[0].engine().run(kernels::MultiplySymmetric{inputs<6>(tensor), outputs<3>(v)}, v[0].rows());
  return v;
}

}  // namespace

Fields Misfit::weighted(Fields r) const {
  if (weight.size() == 6) return times_tensor(weight, std::move(r));
  if (weight.size() == 1) multiply(r[0], weight[0]);
  return r;
}

Objective::Objective(const VelocitySpace& space, const TransportScheme& scheme, const Field* image)
    : space_(space), scheme_(scheme), image_(image) {}

void Objective::set_misfit(Misfit misfit) {
  misfit_ = std::move(misfit);
  misfit_value_.reset();
  gradient_.reset();
}

void Objective::set_regulariser(const Regulariser& regulariser) {
  regulariser_ = regulariser;
  penalty_.reset();
  gradient_.reset();
}

void Objective::move_to(const SharedSpectrum& v) {
  if (v == v_) return;
  transport_.reset();
  penalty_.reset();
  misfit_value_.reset();
  gradient_.reset();
  v_ = v;
  transport_.emplace(space_.fourier.inverse(*v), space_.step, scheme_, image_);
}

double Objective::misfit() {
  evaluate();
  return *misfit_value_;
}

double Objective::value() {
  evaluate();
  return *misfit_value_ + *penalty_;
}

void Objective::evaluate() {
  if (misfit_value_ && penalty_) return;
  // The parts of both terms wait on the device, and cross together.
  Engine& engine = space_.engine;
  const std::size_t components = misfit_.target.size();
  Buffer<double> parts = engine.allocate<double>(std::ssize(misfit_.target) + 3);
  {
    const Fields r = combined(1, transport_->end(), -1, misfit_.target);
    const Fields weighted = misfit_.weight.empty() ? Fields() : misfit_.weighted(copy(r));
    engine.sum_each_into(
        parts.data() + 3, components,
        [&](std::size_t k) {
          return kernels::Dot{r[k].data(), (weighted.empty() ? r : weighted)[k].data()};
        },
        r[0].rows(), 1);
  }
  const Spectrum rv = regulariser_.apply(space_, *v_);
  space_.fourier.dots_into(parts.data(), {{&rv, v_.get()}});
  const std::vector<double> totals = engine.download(parts);
  penalty_ = kernels::DotProduct{totals.data()}.value() / 2;
  misfit_value_ = std::accumulate(totals.begin() + 3, totals.end(), 0.0) /
                  static_cast<double>(2 * voxel_count(space_.grid.shape));
}

SharedSpectrum Objective::gradient() {
  if (!gradient_) {
    Spectrum g = space_.fourier.forward(
        transport_->adjoint(misfit_.weighted(combined(1, misfit_.target, -1, transport_->end()))));
    regulariser_.add(space_, *v_, g);
    gradient_ = shared(std::move(g));
  }
  return gradient_;
}

Spectrum Objective::hessian_product(const Spectrum& v_tilde) {
  Fields m_tilde = transport_->incremental(space_.fourier.inverse(v_tilde));
  Spectrum product =
      space_.fourier.forward(transport_->adjoint(misfit_.weighted(scaled(std::move(m_tilde), -1))));
  regulariser_.add(space_, v_tilde, product);
  return product;
}

Fields Objective::zero_velocity_tensor() const {
  return pulled_back(transport_->end_gradient(), misfit_.weight);
}

Fields Objective::lumped_tensor() {
  return transport_->lumped(misfit_.weight.empty() ? only(Field(space_.engine, space_.grid.shape, 1))
                                                   : copy(misfit_.weight));
}

Spectrum zero_velocity_product(const VelocitySpace& space, const Regulariser& regulariser,
                               const Fields& tensor, const Spectrum& s) {
  Spectrum product = space.fourier.forward(times_tensor(tensor, space.fourier.inverse(s)));
  regulariser.add(space, s, product);
  return product;
}

}  // namespace pellucid
