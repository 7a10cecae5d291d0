"""Day files and manifests: plan, commit, check, read and rebuild."""
