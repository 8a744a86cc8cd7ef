# The deployments for your own Prefect server and workers. Install inkstream where the workers run, then:
#   prefect work-pool create inkstream --type process
#   prefect deploy --all
#   prefect worker start --pool inkstream
# Relative paths count from the working folder below.
name: inkstream

pull:
  - prefect.deployments.steps.set_working_directory:
      directory: "{{ $PWD }}"

definitions:
  pool: &pool
    name: inkstream
  one_at_a_time: &one_at_a_time
    limit: 1
    collision_strategy: CANCEL_NEW

deployments:
  - name: retrain
    entrypoint: inkstream.flows.train.train
    work_pool: *pool
    concurrency_limit: *one_at_a_time
    schedules:
      - cron: "0 2 * * *"
        timezone: UTC
    parameters:
      data: inkstream-demo/latin
      out: inkstream-demo/nightly-model
      register_as: words

  - name: read-new
    entrypoint: inkstream.flows.read_batch.read_batch
    work_pool: *pool
    concurrency_limit: *one_at_a_time
    schedules:
      - interval: 600
    parameters:
      model: models:/words@champion
      inputs: [inkstream-demo/latin/test]
      table: inkstream-demo/readings.parquet

  - name: collect-new
    entrypoint: inkstream.flows.collect.collect
    work_pool: *pool
    concurrency_limit: *one_at_a_time
    schedules:
      - interval: 600
    parameters:
      model: base
      inputs: [inkstream-demo/scans]
      into: inkstream-demo/letters
      language: en
