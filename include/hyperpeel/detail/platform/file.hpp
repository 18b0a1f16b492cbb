// The one seam between queries and the operating system. Each system's header defines these, and
// throws an IoError that names the file for every failure.
//
//   NativePath                  is how the system takes a path. A std::filesystem::path converts to it.
//   path_from_utf8              makes one from the text of the C interface.
//   File                        has open(), name(), regular_size(), read(), read_some_at() and map().
//   allocate_pages              returns writable memory for a table, or null.
//   write_whole                 writes a file that appears whole or not at all.
#pragma once

#ifdef _WIN32
#include <hyperpeel/detail/platform/file_windows.hpp>
#else
#include <hyperpeel/detail/platform/file_posix.hpp>
#endif
