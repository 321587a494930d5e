#include "store/atlas/atlas.hpp"

#include "core/runtime/error.hpp"
#include "store/atlas/allen_credit.hpp"
#include "store/atlas/atlas_record.hpp"
#include "store/hdf5/hdf5_file.hpp"

namespace pellucid {

struct Atlas::State {
  State(const std::filesystem::path& file, int threads)
      : record(atlas_record_from_text(hdf5::File::open(file, "atlas").read_text(atlas_format::kRecord))),
        ontology(record.structures),
        template_volume(file, threads, atlas_format::kTemplateSetup),
        annotation(file, threads, atlas_format::kAnnotationSetup),
        orientation(annotation.info().orientation.value_or(Orientation())),
        grid{orientation.to_anatomical(annotation.info().shape),
             orientation.to_anatomical(annotation.grid(0).spacing_um)} {
    settle_allen_credit(record, grid.spacing_um[0]);
    if (record.has_hemispheres) hemispheres.emplace(file, threads, atlas_format::kHemispheresSetup);
  }

  AtlasRecord record;
  Ontology ontology;
  VolumeReader template_volume;
  VolumeReader annotation;
  std::optional<VolumeReader> hemispheres;
  Orientation orientation;  ///< of the annotation and the hemispheres
  Grid grid;
};

Atlas::Atlas(const std::filesystem::path& file, int threads)
    : state_(std::make_shared<State>(file, threads)) {}

const Grid& Atlas::grid() const { return state_->grid; }
const std::string& Atlas::name() const { return state_->record.name; }
const std::string& Atlas::citation() const { return state_->record.citation; }
bool Atlas::is_allen_mouse() const { return state_->record.is_allen_mouse; }
const Ontology& Atlas::ontology() const { return state_->ontology; }
const std::vector<std::array<Index, 2>>& Atlas::voxel_counts() const { return state_->record.voxel_counts; }
const Orientation& Atlas::annotation_orientation() const { return state_->orientation; }
const VolumeReader& Atlas::template_volume() const { return state_->template_volume; }

void Atlas::read_labels(const Box& box, std::span<Label> labels) const {
  state_->annotation.read_turned(0, state_->orientation, box, labels);
}

void Atlas::read_hemispheres(const Box& box, std::span<Hemisphere> sides) const {
  if (std::ssize(sides) < box.count()) throw Error("A box of hemispheres exceeds its buffer.");
  std::vector<std::uint32_t> stated;
  if (const auto& hemispheres = state_->hemispheres) {
    stated.resize(box.count());
    hemispheres->read_turned(0, state_->orientation, box, stated);
  }
  const Index ml_voxels = grid().shape[2];
  const Index count = box.count(), width = box.shape()[2];
  for (Index at = 0; at < count; at += width) {
    if (stated.empty() && at > 0) {  // Every row is then the same.
      std::copy_n(sides.begin(), width, sides.begin() + at);
      continue;
    }
    for (Index k = 0; k < width; ++k)
      sides[at + k] = hemisphere_of(stated.empty() ? 0 : stated[at + k], box.begin[2] + k, ml_voxels);
  }
}

}  // namespace pellucid
