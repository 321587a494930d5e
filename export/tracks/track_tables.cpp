#include "export/tracks/track_tables.hpp"

#include "core/text/csv.hpp"
#include "export/tissue/atlas_frame.hpp"

namespace pellucid::tracks {
namespace {

void add_headings(CsvText& csv, std::initializer_list<std::string_view> names) {
  for (const std::string_view name : names) csv.text(name);
}

void add_structure(CsvText& csv, const Ontology& ontology, const Site& site) {
  csv.integer(site.label);
  if (site.label == 0) {
    csv.text("").text("").text("");
    return;
  }
  const Structure& structure = ontology.structures()[ontology.index_of(site.label)];
  csv.text(structure.acronym).text(structure.name).text(site.side == Hemisphere::kLeft ? "left" : "right");
}

void add_tenths(CsvText& csv, std::initializer_list<double> values) {
  for (const double value : values) csv.number(std::round(10 * value) / 10);
}

void publish_table(const CsvText& csv, const std::filesystem::path& output) {
  CsvFile file(output);
  file.append(csv);
  file.publish();
}

CsvText passage_table(const Track& track, const Ontology& ontology) {
  CsvText csv;
  add_headings(csv, {"structure_id", "acronym", "name", "hemisphere", "entry_um", "exit_um",
                     "corrected_entry_um", "corrected_exit_um", "uncertainty_um", "z", "y", "x"});
  csv.end_row();
  for (const auto& [site, entry_um, exit_um] : track.passages()) {
    add_structure(csv, ontology, site);
    add_tenths(csv,
               {entry_um, exit_um, entry_um / track.tissue_scale(), exit_um / track.tissue_scale(),
                std::round(std::fmax(track.at(entry_um).uncertainty_um, track.at(exit_um).uncertainty_um))});
    for (const double index : track.at(entry_um).voxel) csv.thousandths(index);
    csv.end_row();
  }
  return csv;
}

/// Along the track, in the living brain's µm. The tip is no border.
double to_border_um(const Track& track, double depth_um) {
  double least = std::abs(depth_um);
  for (const Passage& passage : track.passages())
    least = std::min(least, std::abs(passage.entry_um - depth_um));
  return least / track.tissue_scale();
}

CsvText site_table(const Track& track, const Ontology& ontology, const std::optional<Real3>& bregma_um) {
  CsvText csv;
  add_headings(csv, {"site", "from_tip_um", "depth_um", "corrected_depth_um", "z", "y", "x", "ap", "dv", "ml",
                     "structure_id", "acronym", "name", "hemisphere", "uncertainty_um", "to_border_um"});
  if (bregma_um) {
    for (const char* name : kBregmaColumns) csv.text(name);
  }
  csv.end_row();
  for (Index number = 0; const TrackPlace& place : track.sites()) {
    csv.integer(number++);
    add_tenths(csv, {(track.depth_um() - place.depth_um) / track.tissue_scale(), place.depth_um,
                     place.depth_um / track.tissue_scale()});
    for (const Real3& triple : {place.voxel, place.atlas_um}) {
      for (const double coordinate : triple) csv.thousandths(coordinate);
    }
    add_structure(csv, ontology, place.site);
    add_tenths(csv, {std::round(place.uncertainty_um), std::round(to_border_um(track, place.depth_um))});
    if (bregma_um) {
      for (const double mm : from_bregma(place.atlas_um, *bregma_um)) csv.thousandths(mm);
    }
    csv.end_row();
  }
  return csv;
}

}  // namespace

std::filesystem::path sites_file_for(std::filesystem::path table) {
  return table.replace_filename(table.stem().string() + "_sites.csv");
}

void write_track(const Registration& registration, const TrackRequest& request,
                 const std::optional<Real3>& bregma_um, const std::filesystem::path& output,
                 const Context& context) {
  const Track track(registration, request, context);
  const Ontology& ontology = registration.atlas.ontology();
  context.log.info(
      "The track '{}' is {:.0f} µm deep in the specimen. The tissue is taken to be {:.3f} times its living "
      "size (by {}), which makes that {:.0f} µm.",
      request.name, track.depth_um(), track.tissue_scale(), track.scale_source(),
      track.depth_um() / track.tissue_scale());
  publish_table(passage_table(track, ontology), output);
  if (request.settings.sites_um > 0)
    publish_table(site_table(track, ontology, bregma_of(registration.atlas, bregma_um)),
                  sites_file_for(output));
}

}  // namespace pellucid::tracks
