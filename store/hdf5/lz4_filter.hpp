#pragma once

namespace pellucid::hdf5 {

/// Lets HDF5 read chunks with the filter 32004, as Imaris writes them, where no plugin is installed.
void offer_lz4_filter();

}  // namespace pellucid::hdf5
