#include "ingest/ingest_atlas.hpp"

#include <fmt/format.h>

#include <fmt/ranges.h>
#include <cmath>
#include <mutex>

#include "core/geometry/grid.hpp"
#include "core/runtime/error.hpp"
#include "ingest/atlas/colour.hpp"
#include "ingest/atlas/side_census.hpp"
#include "ingest/pyramid/pyramid_builder.hpp"
#include "ingest/pyramid/sole_value.hpp"
#include "store/atlas/atlas_record.hpp"

namespace pellucid {
namespace {

constexpr Label kLargestHemisphere = static_cast<Label>(Hemisphere::kRight);
constexpr std::size_t kMostIdsNamed = 10;

VolumeInfo stored_info(const AtlasVolume& volume, VoxelType type) {
  return {volume.source->info().shape, type, volume.voxel_size_um, volume.orientation};
}

/// Labels cannot be averaged, and are read at their own resolution anyway.
std::vector<PyramidLevel> one_level(const VolumeInfo& info) { return {plan_pyramid(info)[0]}; }

/// A volume of whole numbers, of any type, as uint32.
class WholeNumbers : public VolumeSource {
 public:
  WholeNumbers(const VolumeSource& source, VolumeInfo info, Label largest, std::string name)
      : source_(source), info_(std::move(info)), largest_(largest), name_(std::move(name)) {}

  const VolumeInfo& info() const override { return info_; }
  Index bytes_per_open_plane() const override { return source_.bytes_per_open_plane(); }
  std::unique_ptr<PlaneStream> open_plane(Index z) const override {
    return std::make_unique<Plane>(*this, z);
  }

 private:
  class Plane : public PlaneStream {
   public:
    Plane(const WholeNumbers& volume, Index z) : volume_(volume), stored_(volume.source_.open_plane(z)) {}

    void read(Range rows, std::span<std::byte> values) override {
      const std::span labels(reinterpret_cast<Label*>(values.data()), values.size() / sizeof(Label));
      visit_voxel_type(volume_.source_.info().type, [&]<class T>(T) {
        if (std::is_same_v<T, Label> && volume_.largest_ == std::numeric_limits<Label>::max()) {
          return stored_->read(rows, values);
        }
        std::vector<T> stored(labels.size());
        stored_->read(rows, std::as_writable_bytes(std::span(stored)));
        for (std::size_t i = 0; i < stored.size(); ++i) {
          labels[i] = i > 0 && stored[i] == stored[i - 1] ? labels[i - 1] : volume_.to_label(stored[i]);
        }
      });
    }

   private:
    const WholeNumbers& volume_;
    std::unique_ptr<PlaneStream> stored_;
  };

  Label to_label(double value) const {
    if (value >= 0 && value <= largest_ && value == std::floor(value)) return static_cast<Label>(value);
    throw InputError(
        "{} holds the value {}, but must hold whole numbers from 0 to {}. Check that it is the right file, "
        "and that it was never resampled with interpolation.",
        name_, value, largest_);
  }

  const VolumeSource& source_;
  VolumeInfo info_;
  Label largest_;
  std::string name_;
};

/// Passes an annotation on, and counts its voxels by id and side.
class CountedLabels : public VolumeSource {
 public:
  CountedLabels(const VolumeSource& labels, const VolumeSource* hemispheres, Orientation orientation)
      : labels_(labels), hemispheres_(hemispheres), orientation_(std::move(orientation)) {
    while (orientation_.anatomical_axis(ml_axis_) != 2) ++ml_axis_;
  }

  const VolumeInfo& info() const override { return labels_.info(); }
  Index bytes_per_open_plane() const override {
    return labels_.bytes_per_open_plane() +
           (hemispheres_ != nullptr ? hemispheres_->bytes_per_open_plane() : 0);
  }
  std::unique_ptr<PlaneStream> open_plane(Index z) const override {
    return std::make_unique<Plane>(*this, z);
  }
  const SideCensus& census() const { return census_; }

 private:
  class Plane : public PlaneStream {
   public:
    Plane(const CountedLabels& volume, Index z)
        : volume_(volume),
          z_(z),
          labels_(volume.labels_.open_plane(z)),
          hemispheres_(volume.hemispheres_ != nullptr ? volume.hemispheres_->open_plane(z) : nullptr) {}

    void read(Range rows, std::span<std::byte> values) override {
      labels_->read(rows, values);
      std::vector<Label> stated(hemispheres_ ? values.size() / sizeof(Label) : 0);
      if (hemispheres_) hemispheres_->read(rows, std::as_writable_bytes(std::span(stated)));
      volume_.count(z_, rows, reinterpret_cast<const Label*>(values.data()), stated);
    }

   private:
    const CountedLabels& volume_;
    Index z_;
    std::unique_ptr<PlaneStream> labels_;
    std::unique_ptr<PlaneStream> hemispheres_;
  };

  void count(Index z, Range rows, const Label* labels, std::span<const Label> stated) const {
    const Index3& shape = info().shape;
    const Index ml_voxels = shape[ml_axis_];
    const bool flipped = orientation_.flipped(ml_axis_);
    std::unordered_map<Label, SideCount> band;
    Label current = 0;
    SideCount* counts = nullptr;
    for (Index y = rows.begin, at = 0; y < rows.end; ++y) {
      for (Index x = 0; x < shape[2]; ++x, ++at) {
        if (labels[at] == 0) continue;
        if (labels[at] != current) counts = &band[current = labels[at]];
        const Index along = Index3{z, y, x}[ml_axis_], ml = flipped ? ml_voxels - 1 - along : along;
        const int side =
            hemisphere_of(stated.empty() ? 0 : stated[at], ml, ml_voxels) == Hemisphere::kLeft ? 0 : 1;
        ++counts->voxels[side];
        counts->ml_sum[side] += ml;
      }
    }
    const std::scoped_lock guard(mutex_);
    for (const auto& [id, sides] : band) census_[id] += sides;
  }

  const VolumeSource& labels_;
  const VolumeSource* hemispheres_;
  Orientation orientation_;
  int ml_axis_ = 0;
  mutable std::mutex mutex_;
  mutable SideCensus census_;
};

AtlasRecord make_record(const AtlasInput& atlas, const SideCensus& census, const Log& log) {
  if (census.empty()) {
    throw InputError("The annotation '{}' holds only zeros. Check that it is the right file.",
                     atlas.annotation.path);
  }
  AtlasRecord record{atlas.name,
                     atlas.citation,
                     atlas.is_allen_mouse,
                     atlas.hemispheres != nullptr,
                     atlas.ontology.structures(),
                     {}};
  const bool has_ontology = !record.structures.empty();
  std::vector<Label> unknown;
  for (const auto& [id, sides] : census) {
    if (atlas.ontology.index_of(id) >= 0) continue;
    unknown.push_back(id);
    record.structures.push_back({id, 0, std::to_string(id),
                                 fmt::format("{} {}", has_ontology ? "Unknown region" : "Region", id),
                                 colour_for(id)});
  }
  if (has_ontology && !unknown.empty()) {
    const auto named = std::span(unknown).first(std::min(unknown.size(), kMostIdsNamed));
    log.warn("The ontology lacks {} of the {} ids in '{}': {}{}. They are kept as unknown regions.",
             unknown.size(), census.size(), atlas.annotation.path, fmt::join(named, ", "),
             named.size() < unknown.size() ? " and more" : "");
  }
  for (const Structure& structure : record.structures) {
    const auto found = census.find(structure.id);
    record.voxel_counts.push_back(found == census.end() ? std::array<Index, 2>{} : found->second.voxels);
  }
  return record;
}

Grid in_atlas_space(const AtlasVolume& volume) {
  return {volume.orientation.to_anatomical(volume.source->info().shape),
          volume.orientation.to_anatomical(volume.voxel_size_um)};
}

/// What stands in the place of a parcellation's template.
class BlankVoxel final : public VolumeSource {
 public:
  const VolumeInfo& info() const override { return info_; }
  Index bytes_per_open_plane() const override { return 0; }
  std::unique_ptr<PlaneStream> open_plane(Index /*z*/) const override { return std::make_unique<Plane>(); }

 private:
  struct Plane final : PlaneStream {
    void read(Range /*rows*/, std::span<std::byte> values) override {
      std::ranges::fill(values, std::byte{0});
    }
  };
  VolumeInfo info_{{1, 1, 1}, VoxelType::kUint8};
};

AtlasVolume template_of(const AtlasInput& atlas) {
  if (atlas.template_volume.source) return atlas.template_volume;
  return {std::make_shared<BlankVoxel>(), in_atlas_space(atlas.annotation).extent_um(), {}, ""};
}

void write_atlas(const AtlasInput& atlas, const std::filesystem::path& file, const Provenance& provenance,
                 const Context& context) {
  const AtlasVolume picture = template_of(atlas);
  const VolumeInfo image = stored_info(picture, picture.source->info().type);
  const VolumeInfo labels = stored_info(atlas.annotation, VoxelType::kUint32);
  const WholeNumbers annotation(*atlas.annotation.source, labels, std::numeric_limits<Label>::max(),
                                fmt::format("The annotation '{}'", atlas.annotation.path));
  std::unique_ptr<WholeNumbers> hemispheres;
  if (atlas.hemispheres) {
    hemispheres = std::make_unique<WholeNumbers>(*atlas.hemispheres, labels, kLargestHemisphere,
                                                 "The atlas's hemisphere volume");
  }
  const CountedLabels counted(annotation, hemispheres.get(), atlas.annotation.orientation);

  PyramidFileWriter writer(file, PyramidKind::kAtlas, provenance);
  const Index voxels = voxel_count(image.shape) + (hemispheres ? 2 : 1) * voxel_count(labels.shape);
  Progress progress(context.log, "Ingesting the atlas", static_cast<double>(voxels));
  const auto add = [&](const VolumeSource& source, const VolumeInfo& info,
                       const std::vector<PyramidLevel>& levels) {
    PyramidBuilder(source, levels, context, "the atlas")
        .build(Box::of(info.shape), levels, writer, writer.add_volume(info, levels), progress);
  };
  // In the order of atlas_format's setups.
  add(*picture.source, image, plan_pyramid(image));
  add(counted, labels, one_level(labels));
  if (hemispheres) add(*hemispheres, labels, one_level(labels));
  writer.write_text(atlas_format::kRecord, to_text(make_record(atlas, counted.census(), context.log)));
  // A parcellation takes its sides from its atlas.
  const bool is_parcellation = !atlas.template_volume.source;
  if (const Grid grid = in_atlas_space(atlas.annotation); !is_parcellation)
    check_sides(counted.census(), grid.shape[2], grid.spacing_um[2], hemispheres != nullptr, context.log);
  writer.publish([&](const std::filesystem::path& finished) {
    if (is_parcellation) return;
    if (const auto value = sole_value(VolumeReader(finished, 1, atlas_format::kTemplateSetup))) {
      throw InputError("Every voxel of the atlas's template '{}' is {}. Check that it is the right file.",
                       atlas.template_volume.path, *value);
    }
  });
}

}  // namespace

void check_atlas_geometry(const AtlasInput& atlas) {
  const Grid image = in_atlas_space(template_of(atlas));
  const Grid labels = in_atlas_space(atlas.annotation);
  for (int axis = 0; axis < 3; ++axis) {
    // Two resolutions of one space may round its size differently, but by less than a voxel.
    const double allowed = 0.999 * std::max(image.spacing_um[axis], labels.spacing_um[axis]);
    if (std::abs(image.extent_um()[axis] - labels.extent_um()[axis]) < allowed) continue;
    throw InputError(
        "The atlas's template '{}' spans {:g} µm (ap, dv, ml), but its annotation '{}' spans {:g} µm. They "
        "must cover the same space: check the two files, atlas.voxel_size_um and atlas.orientation.",
        atlas.template_volume.path, fmt::join(image.extent_um(), " x "), atlas.annotation.path,
        fmt::join(labels.extent_um(), " x "));
  }
  const Index3& shape = atlas.annotation.source->info().shape;
  if (atlas.hemispheres && atlas.hemispheres->info().shape != shape) {
    throw InputError(
        "The atlas's hemisphere volume has {} voxels, but its annotation '{}' has {}. They must match.",
        fmt::join(atlas.hemispheres->info().shape, " x "), atlas.annotation.path, fmt::join(shape, " x "));
  }
}

void ingest_atlas(const AtlasInput& atlas, const std::filesystem::path& file, const Provenance& provenance,
                  const Context& context) {
  check_atlas_geometry(atlas);
  if (context.ranks.is_root()) write_atlas(atlas, file, provenance, context);
  if (context.ranks.size() > 1) context.ranks.barrier();
}

IngestEstimate estimate_ingest(const AtlasInput& atlas, int threads) {
  const AtlasVolume picture = template_of(atlas);
  const VolumeSource& image = *picture.source;
  IngestEstimate estimate =
      estimate_ingest(stored_info(picture, image.info().type), image.bytes_per_open_plane(), threads);
  const VolumeInfo labels = stored_info(atlas.annotation, VoxelType::kUint32);
  const Index open_plane = atlas.annotation.source->bytes_per_open_plane() +
                           (atlas.hemispheres ? atlas.hemispheres->bytes_per_open_plane() : 0);
  estimate.memory_bytes =
      std::max(estimate.memory_bytes,
               PyramidBuilder::memory_needed(labels.type, one_level(labels), open_plane, threads));
  // Labels compress to well under a byte for each voxel.
  estimate.disk_bytes += voxel_count(labels.shape) / 4;
  return estimate;
}

}  // namespace pellucid
