// One specimen's jobs, each after those that it builds on.

#include "workflows/pipeline/jobs/jobs.hpp"

namespace pellucid {

void add_ingest_steps(Graph& graph) {
  // The atlas is quick, and may have faults that only its voxels show.
  jobs::plan_atlas(graph);
  jobs::plan_parcellations(graph);
  jobs::plan_tile_placing(graph);
  jobs::plan_volume_ingests(graph);
}

void add_channel_steps(Graph& graph) { jobs::plan_channel_alignments(graph); }

void add_solver_steps(Graph& graph) {
  jobs::plan_align(graph);
  jobs::plan_register(graph);
}

void add_detect_steps(Graph& graph) {
  jobs::plan_detections(graph);
  jobs::plan_segmentations(graph);
}

void add_export_steps(Graph& graph) {
  jobs::plan_cell_tables(graph);
  jobs::plan_object_tables(graph);
  jobs::plan_chosen_points(graph);
  jobs::plan_region_tables(graph);
  jobs::plan_points(graph);
  jobs::plan_segment_volumes(graph);
  jobs::plan_tracks(graph);
  jobs::plan_volumes(graph);
  jobs::plan_folders(graph);
  jobs::plan_pages(graph);
}

}  // namespace pellucid
