#pragma once

#include "core/runtime/log.hpp"
#include "ingest/atlas/atlas_files.hpp"
#include "store/atlas/allen_credit.hpp"

namespace pellucid {

/// The user's cache. Throws InputError if there can be none.
std::filesystem::path cache_folder();

/// The voxel size in a name such as "allen_mouse_25um"; zero for any other name.
int allen_resolution(const std::string& name);
/// Whether the user's cache has all the files of that resolution.
bool allen_is_cached(int resolution_um);
/// The files in the user's cache. Downloads those that are not there, stating Allen's terms.
AtlasFiles fetch_allen(int resolution_um, const Log& log);

}  // namespace pellucid
