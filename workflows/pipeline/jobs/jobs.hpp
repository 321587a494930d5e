#pragma once

#include "workflows/pipeline/steps/job.hpp"

/// Each adds to a graph the jobs of one file in this folder, as its configuration asks for them. list.cpp has
/// their order.
namespace pellucid::jobs {

void plan_atlas(Graph& graph);
void plan_parcellations(Graph& graph);
void plan_tile_placing(Graph& graph);
void plan_volume_ingests(Graph& graph);
void plan_channel_alignments(Graph& graph);
void plan_align(Graph& graph);
void plan_register(Graph& graph);
void plan_detections(Graph& graph);
void plan_segmentations(Graph& graph);
void plan_object_tables(Graph& graph);
void plan_cell_tables(Graph& graph);
void plan_chosen_points(Graph& graph);
void plan_region_tables(Graph& graph);
void plan_points(Graph& graph);
void plan_segment_volumes(Graph& graph);
void plan_tracks(Graph& graph);
void plan_volumes(Graph& graph);
void plan_folders(Graph& graph);
void plan_pages(Graph& graph);

/// The specimen's path, channel and voxel size, as the jobs that read its files take them.
VolumeRequest specimen_request(Intake& intake);

}  // namespace pellucid::jobs
