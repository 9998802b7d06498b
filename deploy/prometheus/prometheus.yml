global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: birefringe
    # By DNS, so that every replica is found.
    dns_sd_configs:
      - names: [forward, splitting, inversion, storage]
        type: A
        port: 9090
    relabel_configs:
      - source_labels: [__meta_dns_name]
        target_label: component
