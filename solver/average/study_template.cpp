#include "solver/average/study_template.hpp"

#include "core/runtime/error.hpp"
#include "core/runtime/progress.hpp"
#include "solver/device/choose_device.hpp"
#include "solver/images/field_io.hpp"
#include "solver/images/volume.hpp"
#include "solver/levels/solution.hpp"
#include "solver/operators/arithmetic.hpp"
#include "solver/operators/statistics.hpp"
#include "store/transform/template_format.hpp"
#include "store/transform/transform_format.hpp"

namespace pellucid {
namespace {

/// In animals: the weight of the atlas's own template, which fills in where none was imaged.
constexpr double kWeightOfAtlas = 0.02;
/// An atlas whose brain overlaps its mirror image by this share has two like sides.
constexpr double kSymmetricShare = 0.95;
/// Two atlases share a space if their extents differ by less than this share, as one's resolutions do.
constexpr double kExtentTolerance = 0.02;

/// Σ w log(brightness + offset) and Σ w, where w is 1 in an animal's own, imaged tissue and around it.
class Sums {
 public:
  explicit Sums(AtlasImages atlas)
      : atlas_(std::move(atlas)), sums_(make_fields(atlas_.codes.engine(), atlas_.grid.shape, 2, 0)) {}

  void add(const FittedAnimal& animal) {
    Engine& engine = atlas_.codes.engine();
    Prepared prepared = read_prepared(animal.prepared, engine);
    const FieldReader file(animal.transform, transform_format::kKind, engine.ranks());
    Solution map;
    map.grid = file.grid(transform_format::kToSpecimen);
    map.to_specimen = read_fields(file, transform_format::kToSpecimen, 3, engine);

    Fields images = only(logarithm(std::move(prepared.specimen), atlas_.recipe.log_offset));
    images.push_back(std::move(prepared.seen));
    const Grid& own = prepared.atlas.grid;
    images = warped(images, own, map, own);
    Field& weight = images[1];
    const Field absent = resampled(read_fields(file, transform_format::kAbsent, 1, engine)[0],
                                   file.grid(transform_format::kAbsent), own, Boundary::kIgnored);
    multiply(weight, complement(absent.copy()));
    const Coverage coverage =
        registration_from_text(file.read_text(transform_format::kRecord)).alignment.coverage;
    multiply(weight, prepared.atlas.covered(coverage));
    multiply(images[0], weight);
    add_to(sums_, 1, resampled(images, own, atlas_.grid, Boundary::kZero));
  }

  /// Each side is a further animal for the other. That also hides a difference between them, which a group's
  /// treatment may have made.
  void add_mirror_images() {
    const Affine mirror = atlas_.grid.index_from_um() * atlas_.mirror() * atlas_.grid.um_from_index();
    const Field brain = atlas_.brain();
    if (dot(brain, sample_affine({&brain, 1}, mirror, atlas_.grid.shape).values[0]) >
        kSymmetricShare * sum(brain))
      add_to(sums_, 1, sample_affine(sums_, mirror, atlas_.grid.shape).values);
  }

  Field mean_brightness() && {
    const double offset = atlas_.recipe.log_offset;
    add_to(sums_[0], kWeightOfAtlas, logarithm(std::move(atlas_.brightness), offset));
    return scaled(exponential(quotient(std::move(sums_[0]), sums_[1], kWeightOfAtlas)), 1, -offset);
  }

 private:
  AtlasImages atlas_;
  Fields sums_;
};

}  // namespace

void build_template(const TemplateJob& job, const Context& context) {
  Engine engine(choose_device(job.device, context), context.ranks);
  const auto grid_of = [&](const FittedAnimal& animal) {
    return FieldReader(animal.prepared, "prepared", context.ranks).grid("specimen");
  };
  const FittedAnimal& finest = *std::ranges::min_element(
      job.animals, {}, [&](const FittedAnimal& animal) { return grid_of(animal).voxel_volume_um3(); });
  Sums sums(read_prepared(finest.prepared, engine).atlas);
  Progress progress(context.log, "Averaging the animals", static_cast<double>(job.animals.size()));
  for (const FittedAnimal& animal : job.animals) {
    if (context.ranks.any(context.stop_requested()))
      throw Interrupted("Stopped while averaging the animals.");
    sums.add(animal);
    progress.advance();
  }
  sums.add_mirror_images();

  namespace format = template_format;
  FieldWriter file(job.output, format::kKind, job.provenance, context.ranks);
  write_fields(file, format::kBrightness, only(std::move(sums).mean_brightness()), grid_of(finest),
               "typical tissue");
  file.write_numbers(format::kAnimals, std::array{static_cast<double>(job.animals.size())});
  file.write_numbers(format::kAtlasExtent, Atlas(job.atlas).grid().extent_um());
  file.publish();
}

Index check_template(const std::filesystem::path& file, const Grid& atlas) {
  std::vector<double> extent_um, animals;
  try {
    const FieldReader reader(file, template_format::kKind);
    reader.verify();
    extent_um = reader.read_numbers(template_format::kAtlasExtent);
    animals = reader.read_numbers(template_format::kAnimals);
  } catch (const Error&) {
    // The reader's own advice is to delete the file and make it again, which does not suit a lab's only copy.
    throw InputError(
        "registration.template: '{}' {}. Name the folder 'template' in the results of a study that ran with "
        "`template: study`, or a sound copy of it.",
        file.string(),
        std::filesystem::exists(file) ? "is damaged, from a later release, or no template" : "is not there");
  }
  for (int axis = 0; axis < 3; ++axis) {
    if (std::abs(extent_um.at(axis) / atlas.extent_um()[axis] - 1) < kExtentTolerance) continue;
    throw InputError(
        "registration.template: '{}' was made with another atlas, which is {:.0f} µm long where this one has "
        "{:.0f}. Use the atlas of that study, or make a template with this one.",
        file.string(), extent_um[axis], atlas.extent_um()[axis]);
  }
  return static_cast<Index>(animals.at(0));
}

Field template_feature(const std::filesystem::path& file, const AtlasImages& atlas) {
  Engine& engine = atlas.codes.engine();
  const FieldReader reader(file, template_format::kKind, engine.ranks());
  const Field brightness = std::move(read_fields(reader, template_format::kBrightness, 1, engine)[0]);
  return logarithm(
      resampled(brightness, reader.grid(template_format::kBrightness), atlas.grid, Boundary::kIgnored),
      atlas.recipe.log_offset);
}

}  // namespace pellucid
