#include "solver/newton/transport.hpp"

#include "solver/operators/arithmetic.hpp"

namespace pellucid {

Interpolator departure_points(const Fields& v, double dt, const Real3& step, int degree) {
  Fields shift = Interpolator(combined(-dt, v, 0, v), step, degree)(v);
  add_to(shift, -dt / 2, v, -dt / 2);
  return {std::move(shift), step, degree};
}

Fields pulled_back(const Fields& gradient, const Fields& weight) {
  Fields tensor(6);
  if (gradient.size() == 9) {
    for (Field& entry : tensor) entry = gradient[0].like();
    gradient[0].engine().run(kernels::PullBack{inputs<9>(gradient), inputs<6>(weight), outputs<6>(tensor)},
                             gradient[0].rows());
    return tensor;
  }
  for (int a = 0; a < 3; ++a) {
    for (int b = a; b < 3; ++b) {
      Field& entry = tensor[kernels::symmetric_entry(a, b)] = product(gradient[a], gradient[b]);
      if (!weight.empty()) multiply(entry, weight[0]);
    }
  }
  return tensor;
}

Transport::Transport(Fields v, const Real3& step, const TransportScheme& scheme, const Field* image)
    : scheme_(scheme),
      derivatives_{step, static_cast<int>(scheme.derivative_order)},
      dt_(1 / static_cast<double>(scheme.time_steps)),
      image_(image),
      v_(std::move(v)),
      at_x_(departure_points(v_, dt_, step, scheme.degree())),
      states_(scheme.time_steps + 1) {
  states_[1] = image != nullptr ? only(at_x_(*image)) : copy(at_x_.displacement());
  for (Index j = 1; j < scheme.time_steps; ++j) {
    // m(j+1) = m(j)[X], which for a displacement is u(j)[X] + (X - x)
    states_[j + 1] = at_x_(states_[j]);
    if (image == nullptr) add_to(states_[j + 1], 1, at_x_.displacement());
  }
}

Fields Transport::gradient_at(Index j) const {
  if (image_ != nullptr) return derivatives_.gradient(j == 0 ? *image_ : states_[j][0]);
  if (j > 0) return derivatives_.jacobian(states_[j]);
  const Field& any = states_[1][0];
  Fields identity;
  for (int entry = 0; entry < 9; ++entry)
    identity.emplace_back(any.engine(), any.shape(), entry % 4 == 0 ? 1.0F : 0.0F);
  return identity;
}

const Fields& Transport::gradient_at(Index j, Fields& scratch) const {
  if (scheme_.store_gradient) return gradients_[j];
  scratch.clear();
  return scratch = gradient_at(j);
}

// Put off until it is needed, since a line search's trials need the state alone.
void Transport::linearise() {
  if (at_y_) return;
  at_y_.emplace(departure_points(v_, -dt_, derivatives_.step, scheme_.degree()));
  growth_ = derivatives_.divergence(std::exchange(v_, {}));
  const Field divergence_at_y = (*at_y_)(growth_);
  growth_.engine().run(
      kernels::DensityGrowth{growth_.data(), growth_.data(), divergence_at_y.data(), static_cast<float>(dt_)},
      growth_.rows());
  for (Index j = 0; scheme_.store_gradient && j <= scheme_.time_steps; ++j)
    gradients_.push_back(gradient_at(j));
}

Fields Transport::incremental(const Fields& v_tilde) {
  linearise();
  Engine& engine = growth_.engine();
  Fields m_tilde = make_fields(engine, growth_.shape(), static_cast<int>(end().size())), scratch;
  // m̃(j+1) = (m̃(j) + Δt/2 s(j))[X] + Δt/2 s(j+1), for s = -ṽ·∇m. The halves that meet are added at once.
  for (Index j = 0; j <= scheme_.time_steps; ++j) {
    if (j > 0) m_tilde = at_x_(m_tilde);
    const std::span<const Field> gradient = gradient_at(j, scratch);
    const double weight = j == 0 || j == scheme_.time_steps ? dt_ / 2 : dt_;
    for (std::size_t c = 0; c < m_tilde.size(); ++c) {
      engine.run(kernels::AddDot{m_tilde[c].data(), j == 0 ? nullptr : m_tilde[c].data(),
                                 static_cast<float>(-weight), inputs<3>(v_tilde),
                                 inputs<3>(gradient.subspan(3 * c))},
                 growth_.rows());
    }
  }
  return m_tilde;
}

Fields Transport::adjoint(Fields lambda) {
  linearise();
  Engine& engine = growth_.engine();
  Fields integral = make_fields(engine, growth_.shape(), 3), scratch;
  for (Index j = scheme_.time_steps; j >= 0; --j) {
    const bool last = j == scheme_.time_steps;
    if (!last) lambda = (*at_y_)(lambda);
    const std::span<const Field> gradient = gradient_at(j, scratch);
    const double weight = j == 0 || last ? dt_ / 2 : dt_;
    // λ(j) = λ(j+1)[Y] · growth, and the trapezoidal rule
    for (std::size_t c = 0; c < lambda.size(); ++c) {
      engine.run(kernels::AdjointStep{lambda[c].data(), last ? nullptr : growth_.data(),
                                      inputs<3>(gradient.subspan(3 * c)), outputs<3>(integral),
                                      static_cast<float>(weight), last && c == 0},
                 growth_.rows());
    }
  }
  return integral;
}

Fields Transport::lumped(Fields weight) {
  linearise();
  Fields scratch, integral = scaled(pulled_back(gradient_at(scheme_.time_steps, scratch), weight), dt_ / 2);
  for (Index j = scheme_.time_steps - 1; j >= 0; --j) {
    weight = (*at_y_)(weight);
    for (Field& entry : weight) multiply(entry, growth_);
    add_to(integral, j == 0 ? dt_ / 2 : dt_, pulled_back(gradient_at(j, scratch), weight));
  }
  return integral;
}

}  // namespace pellucid
