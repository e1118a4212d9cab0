---
# Run by `fieldnet provision`, which makes the hosts and their variables from inventory.toml.
- name: Turn stock Raspberry Pi OS into fieldnet machines
  hosts: all
  become: true
  force_handlers: true  # A later failure must not leave a changed file unapplied for good.
  gather_facts: false
  roles:
    - fieldnet
