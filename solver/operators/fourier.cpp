#include "solver/operators/fourier.hpp"

#include <numbers>

#include "solver/operators/exchange.hpp"

namespace pellucid {
namespace {

/// The paper's switch: across nodes, MPI's all-to-all beats point-to-point for messages below 512 kB.
bool prefers_all_to_all(const Engine& engine, const Index3& spectrum_shape) {
  const Index ranks = engine.ranks().size(), bytes = voxel_count(spectrum_shape) * Index{sizeof(float)};
  return !engine.on_one_node() && bytes / (ranks * ranks) < 512'000 && bytes / ranks < (Index{1} << 30);
}

bool transforms_quickly(Index n) {
  for (const Index factor : {2, 3, 5, 7}) {
    while (n % factor == 0) n /= factor;
  }
  return n == 1;
}

}  // namespace

Index quick_size(Index least) {
  Index n = std::max<Index>(least, 1);
  while (!transforms_quickly(n)) ++n;
  return n;
}

Fourier::Fourier(Engine& engine, const Index3& shape, Transpose transpose)
    : engine_(engine),
      shape_(shape),
      planes_(engine.ranks().share(shape[0])),
      ky_(engine.ranks().share(shape[1])),
      all_to_all_(transpose == Transpose::kAutomatic ? prefers_all_to_all(engine, spectrum_shape())
                                                     : transpose == Transpose::kAllToAll),
      local_(engine.device().plan_fft(shape, planes_.size(), ky_.size())) {}

void Fourier::transpose(float* by_plane, float* by_ky, bool forward) const {
  const int ranks = engine_.ranks().size(), me = engine_.ranks().rank();
  const Index width = spectrum_shape()[2];
  // One block [own ky][its z][kx] for each rank, as it travels.
  Buffer<float> blocks = engine_.allocate<float>(ky_.size() * shape_[0] * width);
  const auto in_planes = [&](int rank) {
    return by_plane + split(shape_[1], ranks, rank).begin * planes_.size() * width;
  };
  const auto block = [&](int rank) {
    return rank == me ? in_planes(me)
                      : blocks.data() + ky_.size() * split(shape_[0], ranks, rank).begin * width;
  };
  const auto interleave = [&] {
    for (int rank = 0; rank < ranks; ++rank) {
      const Range planes = split(shape_[0], ranks, rank);
      const std::array<Index, 2> packed{planes.size() * width, width}, spread{shape_[0] * width, width};
      float* place = by_ky + planes.begin * width;
      engine_.run(forward ? kernels::CopyRows{block(rank), place, packed, spread, 1}
                          : kernels::CopyRows{place, block(rank), spread, packed, 1},
                  {{ky_.size(), planes.size(), width}});
    }
  };

  if (!forward) interleave();
  Exchange exchange(engine_);
  for (int rank = 0; rank < ranks; ++rank) {
    if (rank == me) continue;
    const Index of_planes = split(shape_[1], ranks, rank).size() * planes_.size() * width;
    const Index of_block = ky_.size() * split(shape_[0], ranks, rank).size() * width;
    exchange.send(rank, forward ? in_planes(rank) : block(rank), forward ? of_planes : of_block);
    exchange.receive(rank, forward ? block(rank) : in_planes(rank), forward ? of_block : of_planes);
  }
  {
    const auto timed = engine_.section("fft_communication");
    all_to_all_ ? exchange.run_all_to_all() : exchange.run();
  }
  if (forward) interleave();
}

Field Fourier::forward(const Field& field) const {
  const auto timed = engine_.section("fft");
  Field spectrum(engine_, spectrum_shape());
  const auto scale = static_cast<float>(1 / static_cast<double>(voxel_count(shape_)));
  if (engine_.ranks().size() == 1) {
    local_->forward(field.data(), spectrum.data(), scale);
    return spectrum;
  }
  Buffer<float> by_plane = engine_.allocate<float>(shape_[1] * planes_.size() * spectrum_shape()[2]);
  local_->forward_planes(field.data(), by_plane.data(), scale);
  transpose(by_plane.data(), spectrum.data(), true);
  local_->forward_columns(spectrum.data());
  return spectrum;
}

Field Fourier::inverse(const Field& spectrum) const {
  const auto timed = engine_.section("fft");
  Field scratch = spectrum.like();
  if (engine_.ranks().size() == 1) {
    Field field(engine_, shape_);
    local_->inverse(spectrum.data(), scratch.data(), field.data());
    return field;
  }
  local_->inverse_columns(spectrum.data(), scratch.data());
  Buffer<float> by_plane = engine_.allocate<float>(shape_[1] * planes_.size() * spectrum_shape()[2]);
  transpose(by_plane.data(), scratch.data(), false);
  Field field(engine_, shape_);
  local_->inverse_planes(by_plane.data(), field.data());
  return field;
}

Spectrum Fourier::forward(Fields fields) const {
  for (Field& field : fields) field = forward(field);
  return fields;
}

Fields Fourier::inverse(const Spectrum& spectrum) const {
  Fields fields;
  for (const Field& component : spectrum) fields.push_back(inverse(component));
  return fields;
}

double Fourier::dot(const Spectrum& x, const Spectrum& y) const {
  double total = 0;
  for (std::size_t k = 0; k < x.size(); ++k) {
    total += engine_.sum(kernels::SpectralDot{x[k].data(), y[k].data(), shape_[2]}, x[k].rows(), 1)[0];
  }
  return total;
}

void Fourier::copy_low_frequencies(const Fourier& other, const Spectrum& from, Spectrum& to,
                                   const Real3& shift) const {
  const int ranks = engine_.ranks().size();
  const Index highest = (std::min(shape_[1], other.shape_[1]) - 1) / 2, area = from[0].area();
  // The plane of `from` that has the frequency of a plane of `to`, or -1.
  const auto source_plane = [&](Index ky) {
    const Index f = kernels::frequency(ky, shape_[1]);
    return std::abs(f) > highest ? -1 : kernels::wrap(f, other.shape_[1]);
  };
  std::vector<Index> place;
  Index fetched = 0;
  for (Index ky = ky_.begin; ky < ky_.end; ++ky) {
    place.push_back(ranks == 1 || source_plane(ky) < 0 ? source_plane(ky) : fetched++);
  }
  const Buffer<Index> place_on_device = engine_.upload(place);
  Buffer<float> planes = engine_.allocate<float>(fetched * area);
  constexpr double kTurn = 2 * std::numbers::pi;

  for (std::size_t k = 0; k < to.size(); ++k) {
    if (ranks > 1) {
      const auto timed = engine_.section("fft_communication");
      Exchange exchange(engine_);
      for (int rank = 0; rank < ranks; ++rank) {
        const Range theirs = split(shape_[1], ranks, rank),
                    their_sources = split(other.shape_[1], ranks, rank);
        for (Index ky = theirs.begin; ky < theirs.end; ++ky) {
          if (!other.ky_.contains(source_plane(ky))) continue;
          exchange.send(rank, from[k].data() + (source_plane(ky) - other.ky_.begin) * area, area);
        }
        for (Index ky = ky_.begin; ky < ky_.end; ++ky) {
          if (their_sources.contains(source_plane(ky)))
            exchange.receive(rank, planes.data() + place[ky - ky_.begin] * area, area);
        }
      }
      exchange.run();
    }
    engine_.run(kernels::CopyLowFrequencies{ranks == 1 ? from[k].data() : planes.data(), to[k].data(),
                                            other.shape_, shape_, ky_.begin, place_on_device.data(),
                                            to_float({kTurn * shift[0], kTurn * shift[1], kTurn * shift[2]})},
                to[k].rows());
  }
}

}  // namespace pellucid
