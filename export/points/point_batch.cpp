#include "export/points/point_batch.hpp"

#include <cmath>

#include "core/runtime/parallel.hpp"

namespace pellucid {
namespace {

constexpr std::size_t kBatchRows = 1 << 15;
/// A batch of ordinary rows takes a quarter of this.
constexpr Index kMemoryPerBatch = Index{64} << 20;

void read_rows(PointSource& source, std::vector<CsvRow>& rows) {
  rows.resize(kBatchRows);
  std::size_t count = 0;
  while (count < kBatchRows && source.next(rows[count])) ++count;
  rows.resize(count);
}

void read_positions(const PointSource& source, Space from, PointBatch& batch) {
  std::vector<Real3>& given = from == Space::kSpecimen ? batch.voxels : batch.atlas_um;
  given.clear();
  for (const CsvRow& row : batch.rows) given.push_back(source.position(row));
}

}  // namespace

void carry_points(const Registration& registration, Space from, std::span<Real3> points) {
  const Grid& grid = registration.specimen_grid();
  if (from == Space::kSpecimen) {
    std::ranges::transform(points, points.begin(), grid.um_from_index());
    registration.transform.to_atlas(points);
  } else {
    registration.transform.to_specimen(points);
    std::ranges::transform(points, points.begin(), grid.index_from_um());
  }
}

void place_points(const Registration& registration, Space from, PointBatch& batch) {
  const std::vector<Real3>& given = from == Space::kSpecimen ? batch.voxels : batch.atlas_um;
  std::vector<Real3>& carried = from == Space::kSpecimen ? batch.atlas_um : batch.voxels;
  carried = given;
  carry_points(registration, from, carried);

  const Grid& grid = registration.specimen_grid();
  batch.sites.resize(given.size());
  batch.locations.resize(given.size());
  registration.labels.sites_at(batch.atlas_um, batch.sites);
  batch.uncertainty_um.resize(given.size());
  registration.transform.uncertainty_um(batch.atlas_um, batch.uncertainty_um);
  for (std::size_t i = 0; i < given.size(); ++i) {
    Location location = batch.sites[i].label == 0 ? Location::kOutsideBrain : Location::kBrain;
    if (!within_stack(batch.voxels[i], grid.shape)) location = Location::kOutsideImage;
    if (std::ranges::any_of(given[i], [](double value) { return std::isnan(value); })) {
      location = Location::kMissing;
    }
    if (location != Location::kBrain) batch.sites[i] = {};
    batch.locations[i] = location;
  }
}

void for_each_point_batch(const Registration& registration, PointSource& source, Space from,
                          const Context& context, const std::function<void(PointBatch&)>& prepare,
                          const std::function<void(const PointBatch&)>& take) {
  std::vector<PointBatch> batches(
      std::clamp<Index>(context.memory_bytes / kMemoryPerBatch, 1, context.threads));
  for (bool more = true; more;) {
    if (context.stop_requested()) throw Interrupted("Stopped while mapping points.");
    Index filled = 0;
    for (; more && filled < std::ssize(batches); ++filled) {
      read_rows(source, batches[filled].rows);
      more = batches[filled].rows.size() == kBatchRows;
    }
    parallel_for(filled, context.threads, [&](Index batch, int /*thread*/) {
      read_positions(source, from, batches[batch]);
      place_points(registration, from, batches[batch]);
      if (prepare) prepare(batches[batch]);
    });
    for (Index batch = 0; batch < filled; ++batch) take(batches[batch]);
  }
}

void for_each_counted_point(const Registration& registration, const std::filesystem::path& file,
                            const Context& context,
                            const std::function<void(const Real3&, const Site&)>& visit) {
  const std::unique_ptr<PointSource> source =
      PointSource::open(file, Space::kSpecimen, registration.specimen.info());
  for_each_point_batch(registration, *source, Space::kSpecimen, context, {}, [&](const PointBatch& batch) {
    for (std::size_t i = 0; i < batch.rows.size(); ++i) {
      if (batch.locations[i] == Location::kBrain && source->is_counted(batch.rows[i])) {
        visit(batch.atlas_um[i], batch.sites[i]);
      }
    }
  });
}

}  // namespace pellucid
