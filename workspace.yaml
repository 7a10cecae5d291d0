load_from:
  - python_module:
      module_name: eventbus_pipeline.definitions
      location_name: eventbus_pipeline
