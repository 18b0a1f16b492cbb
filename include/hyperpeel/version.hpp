// The release number. CMake and the Python package read it from here.
#pragma once

#define HYPERPEEL_VERSION "0.3.0"
