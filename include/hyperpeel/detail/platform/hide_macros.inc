// A program that has included <windows.h> may have macros of these names. A public header starts with this file,
// and ends with restore_macros.inc.
#ifndef __CUDACC_RTC__
#pragma push_macro("min")
#pragma push_macro("max")
#undef min
#undef max
#endif
