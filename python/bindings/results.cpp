// Reading a results folder.

#include "export/points/point_batch.hpp"
#include "export/tissue/atlas_frame.hpp"
#include "export/volumes/lazy_pyramid.hpp"
#include "python/bindings/bindings.hpp"
#include "store/segments/segment_file.hpp"
#include "workflows/pipeline/records/stored_results.hpp"

namespace pellucid::python {
namespace {

using Points = nb::ndarray<const double, nb::shape<-1, 3>, nb::c_contig, nb::device::cpu>;

/// The registration on one channel's raw voxels.
struct Stack {
  std::shared_ptr<const Registration> registration;
  Channel channel;
  std::optional<Real3> bregma_um;
};

/// Reads use the calling thread alone, and leave the process's OpenMP settings as they are.
StoredResults open_results(const std::filesystem::path& folder) {
  // As much as the caches of a registration can use.
  constexpr Index kMemoryBytes = Index{2} << 30;
  return {folder, {.ranks = {}, .log = Log::silent(), .memory_bytes = kMemoryBytes}};
}

Stack stack_of(const StoredResults& results, const std::string& channel) {
  std::shared_ptr<const Registration> registration = results.registration(channel);
  const std::optional<Real3> bregma_um = bregma_of(registration->atlas, results.stated_settings().bregma_um);
  return {std::move(registration), *std::ranges::find(results.channels(), channel, &Channel::name),
          bregma_um};
}

std::vector<std::string> channel_names(const StoredResults& results) {
  std::vector<std::string> names;
  std::ranges::transform(results.channels(), std::back_inserter(names), &Channel::name);
  return names;
}

std::vector<Real3> copy_of(const Points& points) {
  const auto* const first = reinterpret_cast<const Real3*>(points.data());
  return {first, first + points.shape(0)};
}

template <Space kFrom>
auto carried(const Stack& stack, const Points& points) {
  std::vector<Real3> positions = copy_of(points);
  without_gil([&] { carry_points(*stack.registration, kFrom, positions); });
  return to_numpy<double>(std::move(positions));
}

auto located(const Stack& stack, const Points& voxels) {
  PointBatch batch;
  batch.voxels = copy_of(voxels);
  std::vector<Label> labels(batch.voxels.size());
  std::vector<Hemisphere> sides(labels.size());
  without_gil([&] {
    place_points(*stack.registration, Space::kSpecimen, batch);
    std::ranges::transform(batch.sites, labels.begin(), &Site::label);
    std::ranges::transform(batch.sites, sides.begin(), &Site::side);
  });
  return std::tuple(to_numpy<double>(std::move(batch.atlas_um)), to_numpy<Label>(std::move(labels)),
                    to_numpy<std::uint8_t>(std::move(sides)),
                    to_numpy<std::uint8_t>(std::move(batch.locations)),
                    to_numpy<float>(std::move(batch.uncertainty_um)));
}

auto placed_from_bregma(const Stack& stack, const Points& atlas_um) {
  std::vector<Real3> positions = copy_of(atlas_um);
  for (Real3& position : positions) position = from_bregma(position, stack.bregma_um.value());
  return to_numpy<double>(std::move(positions));
}

auto read_box(const LazyPyramid& pyramid, int level, const Index3& begin, const Index3& end) {
  const Box box{begin, end};
  if (box.empty() || intersect(box, Box::of(pyramid.levels.at(level).shape)) != box)
    throw nb::index_error("The box does not lie within the volume.");
  return to_numpy<std::uint8_t>(without_gil([&] { return pyramid.read(level, box); }));
}

LazyPyramid mask_pyramid(const StoredResults& results, const std::string& name) {
  const auto channel = std::ranges::find(results.channels(), results.segments().at(name), &Channel::name);
  return LazyPyramid::mask(SegmentReader(results.mask_of(name)), VolumeReader(channel->file));
}

template <auto kMake>
LazyPyramid pyramid_of(const Stack& stack) {
  return kMake(stack.registration);
}

}  // namespace

nb::list rows_of(const Ontology& ontology) {
  nb::list rows;
  for (const Structure& each : ontology.structures())
    rows.append(nb::make_tuple(each.id, to_text(each.acronym), to_text(each.name), each.parent_id, each.rgb));
  return rows;
}

void bind_results(nb::module_& module) {
  module.attr("location_names") = kLocationNames;
  module.attr("bregma_columns") = kBregmaColumns;
  nb::class_<Grid>(module, "Grid")
      .def_ro("shape", &Grid::shape)
      .def_ro("spacing_um", &Grid::spacing_um)
      .def_ro("origin_um", &Grid::origin_um);
  nb::class_<LazyPyramid>(module, "Pyramid")
      .def_ro("levels", &LazyPyramid::levels)
      .def_prop_ro("type", [](const LazyPyramid& pyramid) { return voxel_type_name(pyramid.type); })
      .def("read", read_box);
  nb::class_<Stack>(module, "Stack")
      .def(
          "image", [](const Stack& stack) { return LazyPyramid::image(VolumeReader(stack.channel.file)); },
          WithoutGil())
      .def("labels", pyramid_of<LazyPyramid::labels>)
      .def("hemispheres", pyramid_of<LazyPyramid::hemispheres>)
      .def("template", pyramid_of<LazyPyramid::atlas_template>)
      .def("uncertainty", pyramid_of<LazyPyramid::uncertainty>)
      .def("to_atlas", carried<Space::kSpecimen>)
      .def("to_specimen", carried<Space::kAtlas>)
      .def("locate", located)
      .def_ro("bregma_um", &Stack::bregma_um)
      .def("from_bregma", placed_from_bregma)
      .def_prop_ro("specimen_from_stack", [](const Stack& stack) {
        const Affine affine = stack.channel.specimen_from_channel.value_or(Affine{});
        return std::pair(affine.linear, affine.offset);
      });
  nb::class_<StoredResults>(module, "Results")
      .def_prop_ro("verdict",
                   [](const StoredResults& of) { return verdict_name(of.registration()->record().verdict); })
      .def_prop_ro("reasons", [](const StoredResults& of) { return of.registration()->record().reasons; })
      .def_prop_ro("orientation",
                   [](const StoredResults& of) { return of.registration()->alignment().orientation.code(); })
      .def_prop_ro("channels", channel_names)
      .def("structures", [](const StoredResults& of) { return rows_of(of.registration()->atlas.ontology()); })
      .def("stack", stack_of, WithoutGil())
      .def("segments", &StoredResults::segments)
      .def("mask", mask_pyramid, WithoutGil())
      .def("tracks", &StoredResults::tracks)
      .def("has_export", &StoredResults::has_export)
      .def("point_tables", &StoredResults::point_tables);
  module.def("open", open_results, WithoutGil());
}

}  // namespace pellucid::python
