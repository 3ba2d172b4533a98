roles:
  - name: editor
    title: Rédacteur
    inherits: [viewer]
    permissions:
      - audit_log.view_org
      - path: articles/**
        operations: [create, update, delete]
        except_fields: [featured]
        condition: node.created_by == auth.user_id
  - name: viewer
    description: Reads what is published
    permissions:
      - path: "**"
        workspace: content
        operations: [read]
        condition:
          PropertyEquals: { key: status, value: published }
  - name: anonymous
    permissions:
      - { path: /articles/**, operations: [read], fields: [title] }
groups:
  - name: editorial-team
    roles: [editor]
workspaces:
  - name: content
    node_types: ["blog:Article", page]
    anonymous_interfaces: [http]
    allow_access_requests: true
    default_roles: [viewer]
