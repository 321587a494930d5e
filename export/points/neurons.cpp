#include "export/points/neurons.hpp"

#include "core/text/csv.hpp"
#include "export/points/swc.hpp"
#include "export/tables/region_columns.hpp"
#include "export/tables/region_sums.hpp"
#include "export/tables/sided.hpp"

namespace pellucid {
namespace {

/// A space's µm from the x, y, z of an SWC file.
Affine um_from_swc(const Registration& registration, Space space, SwcUnit unit) {
  if (space == Space::kAtlas) return {};
  const Affine reversed{{{{0, 0, 1}, {0, 1, 0}, {1, 0, 0}}}};
  return unit == SwcUnit::kVoxel ? registration.specimen_grid().um_from_index() * reversed : reversed;
}

/// The same places in both spaces, in µm.
struct Places {
  std::vector<Real3> specimen, atlas;

  Places(const Transform& transform, const std::vector<Real3>& given, Space space)
      : specimen(given), atlas(given) {
    space == Space::kAtlas ? transform.to_specimen(specimen) : transform.to_atlas(atlas);
  }
  const std::vector<Real3>& in(Space space) const { return space == Space::kAtlas ? atlas : specimen; }
};

std::vector<Real3> nodes_in_um(const Swc& swc, const Affine& um_from_xyz) {
  std::vector<Real3> positions;
  positions.reserve(swc.nodes.size());
  for (const Swc::Node& node : swc.nodes) positions.push_back(um_from_xyz(node.xyz));
  return positions;
}

struct Lengths {
  double specimen_um = 0, atlas_um = 0;

  Lengths& operator+=(const Lengths& other) {
    specimen_um += other.specimen_um;
    atlas_um += other.atlas_um;
    return *this;
  }
};

/// Whether both ends of an edge lie beyond one face of a grid.
bool passes_by(const Grid& grid, const Real3& a_um, const Real3& b_um) {
  const GridLookup index(grid);
  const Real3 a = index(a_um), b = index(b_um), size = to_real(grid.shape);
  return std::ranges::any_of(std::array{0, 1, 2}, [&](int axis) {
    return std::max(a[axis], b[axis]) < -1 || std::min(a[axis], b[axis]) > size[axis];
  });
}

/// By cell, and last what lies outside the brain or the image. Each edge is straight in the file's space, and
/// is cut into pieces that count where their middles lie.
std::vector<Lengths> measure_lengths(const Registration& registration, const Swc& swc, Space space,
                                     SwcUnit unit) {
  constexpr double kPiecesPerAtlasVoxel = 4, kMostPiecesPerEdge = 1e4;
  constexpr std::size_t kBatchPoints = 100'000;
  const Ontology& ontology = registration.atlas.ontology();
  const Grid& raw = registration.specimen_grid();
  const double piece_um = std::ranges::min(registration.atlas.grid().spacing_um) / kPiecesPerAtlasVoxel;
  std::vector<Lengths> cells(cell_count(ontology) + 1);
  std::vector<Real3> pieces;  // the start, middle and end of each
  const auto count_pieces = [&] {
    const Places places(registration.transform, pieces, space);
    std::vector<Site> sites(pieces.size());
    registration.labels.sites_at(places.atlas, sites);
    const GridLookup raw_index(raw);
    for (std::size_t i = 1; i < pieces.size(); i += 3) {
      const bool in_brain = sites[i].label != 0 && within_stack(raw_index(places.specimen[i]), raw.shape);
      (in_brain ? cells[cell_of(ontology, sites[i])] : cells.back()) +=
          {distance_between(places.specimen[i - 1], places.specimen[i + 1]),
           distance_between(places.atlas[i - 1], places.atlas[i + 1])};
    }
    pieces.clear();
  };
  const std::vector<Real3> nodes = nodes_in_um(swc, um_from_swc(registration, space, unit));
  for (std::size_t node = 0; node < nodes.size(); ++node) {
    if (swc.nodes[node].parent < 0) continue;
    const Real3 &a = nodes[swc.nodes[node].parent], &b = nodes[node];
    const double most =
        passes_by(space == Space::kAtlas ? registration.atlas.grid() : raw, a, b) ? 1 : kMostPiecesPerEdge;
    const auto count = static_cast<Index>(std::min(std::ceil(distance_between(a, b) / piece_um), most));
    for (Index piece = 0; piece < count; ++piece) {
      for (const double part : {0.0, 0.5, 1.0}) {
        const double t = (static_cast<double>(piece) + part) / static_cast<double>(count);
        pieces.push_back({std::lerp(a[0], b[0], t), std::lerp(a[1], b[1], t), std::lerp(a[2], b[2], t)});
      }
    }
    if (pieces.size() >= kBatchPoints) count_pieces();
  }
  count_pieces();
  return cells;
}

std::string lengths_table(const Ontology& ontology, const std::vector<Lengths>& cells) {
  constexpr std::array kQuantities{std::pair{"length_um", &Lengths::specimen_um},
                                   std::pair{"atlas_length_um", &Lengths::atlas_um}};
  CsvText csv;
  for (const std::string& name : identity_columns()) csv.text(name);
  for (const auto& quantity : kQuantities) {
    for (std::size_t side = 0; side < kSideNames.size(); ++side)
      csv.text(region_column("", side, quantity.first));
  }
  csv.end_row();
  const auto add_row = [&](const Structure& structure, const Sided<Lengths>& sides) {
    if (sides[kTotal].specimen_um == 0) return;
    csv.integer(structure.id).text(structure.acronym).text(structure.name);
    csv.text(structure.parent_id == 0 ? "" : std::to_string(structure.parent_id));
    for (const auto& quantity : kQuantities) {
      for (const Lengths& side : sides) csv.thousandths(side.*quantity.second);
    }
    csv.end_row();
  };
  const std::vector<Sided<Lengths>> rows = sum_into_parents(ontology, cells);
  for (std::size_t row = 0; row < rows.size(); ++row) add_row(ontology.structures()[row], rows[row]);
  add_row({0, 0, "", "outside the brain or the image"}, {{{}, {}, cells.back()}});
  return csv.str();
}

void log_lengths(const std::vector<Lengths>& cells, const std::filesystem::path& input, Space from,
                 SwcUnit unit, const Log& log) {
  constexpr double kSuspiciousLengthOutside = 0.1;
  Lengths all;
  for (const Lengths& cell : cells) all += cell;
  const double outside_um = cells.back().specimen_um;
  log.info("Mapped {:.2f} mm of '{}', read as {}, of which {:.2f} mm lie outside the brain or the image.",
           all.specimen_um / 1000, input.string(),
           from == Space::kSpecimen && unit == SwcUnit::kVoxel ? "voxels" : "µm", outside_um / 1000);
  if (outside_um <= kSuspiciousLengthOutside * all.specimen_um) return;
  log.warn("{:.0f}% of the length lies outside. Check that x, y, z are {}.",
           100 * outside_um / all.specimen_um,
           from == Space::kAtlas
               ? "ap, dv, ml in µm"
               : "the column, row and plane, and their unit: --swc-unit, or `swc_unit` in `points`");
}

}  // namespace

bool is_swc(const std::filesystem::path& file) {
  const std::string ending = to_lower(file.extension().string());
  return ending == ".swc" || ending == ".eswc";
}

std::filesystem::path lengths_file_for(const std::filesystem::path& swc) {
  return swc.parent_path() / (swc.stem().string() + "_lengths.csv");
}

void map_neurons(const Registration& registration, const std::filesystem::path& input, SwcUnit unit, Space to,
                 const std::filesystem::path& output, const Log& log) {
  const Space from = to == Space::kAtlas ? Space::kSpecimen : Space::kAtlas;
  Swc swc = Swc::read(input);
  const std::vector<Lengths> lengths = measure_lengths(registration, swc, from, unit);
  const Affine um_from_input = um_from_swc(registration, from, unit),
               um_from_output = um_from_swc(registration, to, unit);
  const Places places(registration.transform, nodes_in_um(swc, um_from_input), from);
  std::vector<float> jacobian(swc.nodes.size());
  registration.transform.jacobian(places.atlas, jacobian);

  // A radius is in the unit of x, and grows as the tissue around it does.
  const auto um_per_x = [](const Affine& um_from_xyz) {
    return distance_between(um_from_xyz({1, 0, 0}), um_from_xyz({}));
  };
  const double affine_part = std::abs(determinant(registration.alignment().specimen_from_atlas.linear));
  const Affine output_from_um = um_from_output.inverse();
  for (std::size_t i = 0; i < swc.nodes.size(); ++i) {
    const double growth = std::cbrt(affine_part * std::abs(jacobian[i]));
    swc.nodes[i].xyz = output_from_um(places.in(to)[i]);
    swc.nodes[i].radius *=
        um_per_x(um_from_input) / um_per_x(um_from_output) * (to == Space::kSpecimen ? growth : 1 / growth);
  }
  swc.comments.push_back(fmt::format("# Mapped by Pellucid. Whatever is said above, x, y, z are now {}.",
                                     to == Space::kAtlas ? "the atlas's ap, dv, ml in micrometres"
                                     : unit == SwcUnit::kVoxel
                                         ? "the specimen's column, row and plane"
                                         : "micrometres along the specimen's columns, rows and planes"));
  write_file(output, swc.text());
  write_file(lengths_file_for(output), lengths_table(registration.atlas.ontology(), lengths));
  log_lengths(lengths, input, from, unit, log);
}

std::vector<double> neuron_lengths(const Registration& registration, const std::filesystem::path& file,
                                   SwcUnit unit) {
  std::vector<Lengths> cells = measure_lengths(registration, Swc::read(file), Space::kSpecimen, unit);
  cells.pop_back();
  std::vector<double> lengths(cells.size());
  std::ranges::transform(cells, lengths.begin(), &Lengths::specimen_um);
  return lengths;
}

}  // namespace pellucid
