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

template <class Value>
std::vector<Value*> pointers(auto& fields) {
  std::vector<Value*> all;
  all.reserve(fields.size());
  for (auto& field : fields) all.push_back(field.data());
  return all;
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

void Fourier::transpose(float* by_plane, std::span<float* const> by_ky, bool forward) const {
  const int ranks = engine_.ranks().size(), me = engine_.ranks().rank();
  const Index width = spectrum_shape()[2], fields = std::ssize(by_ky);
  // One block [own ky][its z][kx] for each field and rank, as it travels.
  Buffer<float> blocks = engine_.allocate<float>(fields * ky_.size() * shape_[0] * width);
  const auto in_planes = [&](Index k, int rank) {
    return by_plane + k * floats_by_plane() + split(shape_[1], ranks, rank).begin * planes_.size() * width;
  };
  const auto block = [&](Index k, int rank) {
    return rank == me
               ? in_planes(k, me)
               : blocks.data() + ky_.size() * (k * shape_[0] + split(shape_[0], ranks, rank).begin) * width;
  };
  const auto interleave = [&] {
    for (int rank = 0; rank < ranks; ++rank) {
      const Range planes = split(shape_[0], ranks, rank);
      const std::array<Index, 2> packed{planes.size() * width, width}, spread{shape_[0] * width, width};
      engine_.run_each(by_ky.size(),
                       [&](std::size_t k) {
                         float *place = by_ky[k] + planes.begin * width,
                               *travelling = block(static_cast<Index>(k), rank);
                         return forward ? kernels::CopyRows{travelling, place, packed, spread, 1}
                                        : kernels::CopyRows{place, travelling, spread, packed, 1};
                       },
                       {{ky_.size(), planes.size(), width}});
    }
  };
  const auto deliver = [&](const Range& group) {
    Exchange exchange(engine_);
    for (Index k = group.begin; k < group.end; ++k) {
      for (int rank = 0; rank < ranks; ++rank) {
        if (rank == me) continue;
        const Index of_planes = split(shape_[1], ranks, rank).size() * planes_.size() * width;
        const Index of_block = ky_.size() * split(shape_[0], ranks, rank).size() * width;
        exchange.send(rank, forward ? in_planes(k, rank) : block(k, rank), forward ? of_planes : of_block);
        exchange.receive(rank, forward ? block(k, rank) : in_planes(k, rank), forward ? of_block : of_planes);
      }
    }
    const auto timed = engine_.section("fft_communication");
    all_to_all_ ? exchange.run_all_to_all() : exchange.run();
  };

  if (!forward) interleave();
  // MPI's all-to-all takes one message for each rank.
  const Index at_once = all_to_all_ ? 1 : fields;
  for (Index k = 0; k < fields; k += at_once) deliver({k, k + at_once});
  if (forward) interleave();
}

std::size_t Fourier::group_size() const {
  // Beyond this many voxels on a rank, launches and messages no longer count, and memory does.
  constexpr Index kGroupVoxels = Index{1} << 20;
  return std::max<Index>(1, kGroupVoxels * engine_.ranks().size() / voxel_count(shape_));
}

void Fourier::forward_group(std::span<Field> fields) const {
  Fields spectra = make_fields(engine_, spectrum_shape(), static_cast<int>(fields.size()));
  const std::vector<const float*> in = pointers<const float>(fields);
  const std::vector<float*> out = pointers<float>(spectra);
  const auto scale = static_cast<float>(1 / static_cast<double>(voxel_count(shape_)));
  if (engine_.ranks().size() == 1) {
    local_->forward_all(in, out, scale);
  } else {
    Buffer<float> by_plane = engine_.allocate<float>(std::ssize(in) * floats_by_plane());
    for (Index k = 0; k < std::ssize(in); ++k)
      local_->forward_planes(in[k], by_plane.data() + k * floats_by_plane(), scale);
    transpose(by_plane.data(), out, true);
    for (float* spectrum : out) local_->forward_columns(spectrum);
  }
  std::ranges::move(spectra, fields.begin());
}

Fields Fourier::inverse_group(std::span<const Field> spectra) const {
  const Index count = std::ssize(spectra), floats = spectra[0].slab().count();
  Buffer<float> scratch = engine_.allocate<float>(count * floats);
  const std::vector<const float*> in = pointers<const float>(spectra);
  if (engine_.ranks().size() == 1) {
    Fields fields = Field::packed(engine_, shape_, count);
    local_->inverse_all(in, scratch.data(), pointers<float>(fields));
    return fields;
  }
  std::vector<float*> by_ky;
  for (Index k = 0; k < count; ++k)
    local_->inverse_columns(in[k], by_ky.emplace_back(scratch.data() + k * floats));
  Buffer<float> by_plane = engine_.allocate<float>(count * floats_by_plane());
  transpose(by_plane.data(), by_ky, false);
  Fields fields = make_fields(engine_, shape_, static_cast<int>(count));
  for (Index k = 0; k < count; ++k)
    local_->inverse_planes(by_plane.data() + k * floats_by_plane(), fields[k].data());
  return fields;
}

Spectrum Fourier::forward(Fields fields) const {
  const auto timed = engine_.section("fft");
  for (std::size_t first = 0; first < fields.size(); first += group_size())
    forward_group(std::span(fields).subspan(first, std::min(group_size(), fields.size() - first)));
  return fields;
}

Fields Fourier::inverse(const Spectrum& spectrum) const {
  const auto timed = engine_.section("fft");
  Fields fields;
  for (std::size_t first = 0; first < spectrum.size(); first += group_size()) {
    std::ranges::move(
        inverse_group(std::span(spectrum).subspan(first, std::min(group_size(), spectrum.size() - first))),
        std::back_inserter(fields));
  }
  return fields;
}

kernels::SpectralDot Fourier::dot_of(const Pairs& pairs, std::size_t part) const {
  const std::size_t components = pairs[0][0]->size();
  const auto [x, y] = pairs[part / components];
  return {(*x)[part % components].data(), (*y)[part % components].data(), shape_[2]};
}

double Fourier::dot(const Spectrum& x, const Spectrum& y) const {
  return x.empty() ? 0 : dots({{&x, &y}})[0];
}

std::vector<double> Fourier::dots(const Pairs& pairs) const {
  const Spectrum& any = *pairs[0][0];
  const std::vector<double> parts = engine_.reduce_each(
      pairs.size() * any.size(), [&](std::size_t part) { return dot_of(pairs, part); }, any[0].rows(), 1);
  std::vector<double> totals(pairs.size());
  for (std::size_t part = 0; part < parts.size(); ++part) totals[part / any.size()] += parts[part];
  return totals;
}

void Fourier::dots_into(double* parts, const Pairs& pairs) const {
  const Spectrum& any = *pairs[0][0];
  engine_.sum_each_into(
      parts, pairs.size() * any.size(), [&](std::size_t part) { return dot_of(pairs, part); }, any[0].rows(),
      1);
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
