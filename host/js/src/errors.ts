/** HyperpeelError is the base of the package's own errors. A key of a type that none can have is a TypeError. */
export class HyperpeelError extends Error {
  override name = "HyperpeelError";
}

/** A FormatError means that a file is damaged, or comes from a later release. */
export class FormatError extends HyperpeelError {
  override name = "FormatError";
}

/** A UsageError means that the call does not suit the file, as with another kind of key. */
export class UsageError extends HyperpeelError {
  override name = "UsageError";
}
