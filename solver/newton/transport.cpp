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
  Fields identity = make_fields(states_[1][0], 9);
  for_each_field(identity, [&](std::size_t entry) {
    return kernels::Fill<float>{identity[entry].data(), entry % 4 == 0 ? 1.0F : 0.0F};
  });
  return identity;
}

const Fields& Transport::gradient_at(Index j, Fields& scratch) const {
  if (scheme_.store_gradient) return gradients_[j];
  scratch.clear();
  return scratch = gradient_at(j);
}

void Transport::use_gradient(Index j, std::size_t component, const auto& make) const {
  if (scheme_.store_gradient || (image_ == nullptr && j == 0)) {
    Fields scratch;
    const std::span<const Field> gradient = gradient_at(j, scratch);
    growth_.engine().run(make(inputs<3>(gradient.subspan(3 * component))), growth_.rows());
    return;
  }
  Real3 identity{};
  identity[component] = image_ == nullptr ? 1 : 0;
  derivatives_.with_gradient(j == 0 ? *image_ : states_[j][component], identity, make(kernels::In<3>{}));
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
  Fields m_tilde = make_fields(growth_, end().size());
  // m̃(j+1) = (m̃(j) + Δt/2 s(j))[X] + Δt/2 s(j+1), for s = -ṽ·∇m. The halves that meet are added at once.
  for (Index j = 0; j <= scheme_.time_steps; ++j) {
    if (j > 0) m_tilde = at_x_(m_tilde);
    const double weight = j == 0 || j == scheme_.time_steps ? dt_ / 2 : dt_;
    for (std::size_t c = 0; c < m_tilde.size(); ++c) {
      use_gradient(j, c, [&](const kernels::In<3>& gradient) {
        return kernels::AddDot{m_tilde[c].data(), j == 0 ? nullptr : m_tilde[c].data(),
                               static_cast<float>(-weight), inputs<3>(v_tilde), gradient};
      });
    }
  }
  return m_tilde;
}

Fields Transport::adjoint(Fields lambda) {
  linearise();
  Fields integral = make_fields(growth_, 3);
  for (Index j = scheme_.time_steps; j >= 0; --j) {
    const bool last = j == scheme_.time_steps;
    if (!last) lambda = (*at_y_)(lambda);
    const double weight = j == 0 || last ? dt_ / 2 : dt_;
    // λ(j) = λ(j+1)[Y] · growth, and the trapezoidal rule
    for (std::size_t c = 0; c < lambda.size(); ++c) {
      use_gradient(j, c, [&](const kernels::In<3>& gradient) {
        return kernels::AdjointStep{lambda[c].data(),     last ? nullptr : growth_.data(), gradient,
                                    outputs<3>(integral), static_cast<float>(weight),      last && c == 0};
      });
    }
  }
  return integral;
}

Fields Transport::lumped(Fields weight) {
  linearise();
  Fields scratch, integral = scaled(pulled_back(gradient_at(scheme_.time_steps, scratch), weight), dt_ / 2);
  for (Index j = scheme_.time_steps - 1; j >= 0; --j) {
    weight = (*at_y_)(weight);
    multiply(weight, growth_);
    // The map starts as the identity, which pulls nothing back.
    if (j == 0 && image_ == nullptr) {
      add_to(integral, dt_ / 2, weight);
    } else {
      add_to(integral, j == 0 ? dt_ / 2 : dt_, pulled_back(gradient_at(j, scratch), weight));
    }
  }
  return integral;
}

}  // namespace pellucid
