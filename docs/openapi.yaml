openapi: 3.1.0
info:
  title: edgefs
  version: "1"
  description: >
    Every route works on any fog; rest.md is the guide. A {path} goes from the root and holds slashes. Names and values
    are bytes: where a field FIELD is not UTF-8 or has a NUL, it holds a likeness, and FIELD_escaped has the bytes with
    %XX escapes. Every GET also answers HEAD. On a fog with TLS any route can give 401 for a missing or revoked token, and
    403 for a wrong role or subtree: see security.md.
security: [{}, token: []]
servers:
  - url: http://127.0.0.1:7070

paths:
  /v1/streams/{path}:
    parameters: [$ref: "#/components/parameters/Path"]
    get:
      summary: A stream's properties and policy, or a page of its entries
      parameters:
        - {name: latest, in: query, schema: {type: boolean}, description: Ask the owner rather than this fog's cache.}
        - {name: list, in: query, schema: {type: boolean}, description: List the entries in the order of their names.}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200":
          description: The stream, with an ETag; or the page.
          content:
            application/json:
              schema: {oneOf: [$ref: "#/components/schemas/Stream", $ref: "#/components/schemas/Listing"]}
        "400": &bad {$ref: "#/components/responses/Bad"}
        "404": &missing {$ref: "#/components/responses/Missing"}
        "409": &conflict {$ref: "#/components/responses/Conflict"}
        "500": &broken {$ref: "#/components/responses/Broken"}
        "503": &away {$ref: "#/components/responses/Away"}
    put:
      summary: Make a stream and any that are missing above it, and set what the body gives
      parameters: &write
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
        - $ref: "#/components/parameters/Lease"
        - $ref: "#/components/parameters/Key"
      requestBody: &stream_change
        content: {application/json: {schema: {$ref: "#/components/schemas/StreamChange"}}}
      responses:
        "200": &stream {$ref: "#/components/responses/Stream"}
        "201": *stream
        "400": *bad
        "409": *conflict
        "412": &stale {$ref: "#/components/responses/Stale"}
        "413": &large {$ref: "#/components/responses/Large"}
        "422": &reused {$ref: "#/components/responses/Reused"}
        "500": *broken
        "503": *away
        "507": &full {$ref: "#/components/responses/Full"}
    patch:
      summary: Change a stream's properties and policy, by test-and-set with If-Match
      parameters: *write
      requestBody: *stream_change
      responses: {"200": *stream, "400": *bad, "404": *missing, "409": *conflict, "412": *stale, "413": *large,
                  "422": *reused, "500": *broken, "503": *away, "507": *full}
    delete: &delete
      summary: Delete a block, or a stream that is empty
      parameters: *write
      responses: {"204": {description: Deleted.}, "400": *bad, "404": *missing, "409": *conflict, "412": *stale,
                  "413": *large, "500": *broken, "503": *away, "507": *full}

  /v1/blocks/{path}:
    parameters: [$ref: "#/components/parameters/Path"]
    get: &get_block
      summary: A block's bytes, or its metadata
      parameters:
        - {name: meta, in: query, schema: {type: boolean}}
        - {name: Range, in: header, schema: {type: string}, description: One range of bytes; any other is passed over.}
        - {name: If-Range, in: header, schema: {type: string}}
        - $ref: "#/components/parameters/IfNoneMatch"
      responses:
        "200":
          description: One version. If the block is rewritten meanwhile, the body ends short of its Content-Length.
          content:
            application/octet-stream: {}
            application/json: {schema: {$ref: "#/components/schemas/BlockMeta"}}
        "206": {description: The range., content: {application/octet-stream: {}}}
        "304": {description: It still has that ETag.}
        "400": *bad
        "404": *missing
        "409": *conflict
        "416": {$ref: "#/components/responses/PastTheEnd"}
        "500": *broken
        "503": *away
    put: &put_block
      summary: Write a block, all at once
      parameters:
        - {name: properties, in: query, style: form, explode: true, schema: {$ref: "#/components/schemas/Properties"}}
        - $ref: "#/components/parameters/IfMatch"
        - $ref: "#/components/parameters/IfNoneMatch"
        - $ref: "#/components/parameters/Lease"
        - $ref: "#/components/parameters/Key"
      requestBody: {content: {application/octet-stream: {}}}
      responses:
        "200": &written {$ref: "#/components/responses/Written"}
        "201": *written
        "400": *bad
        "409": *conflict
        "412": *stale
        "413": *large
        "422": *reused
        "500": *broken
        "503": *away
        "507": *full
    post:
      <<: *put_block
      summary: Append to a block, all at once
    delete: *delete

  /v1/ids/{id}:
    parameters: [{name: id, in: path, required: true, schema: {$ref: "#/components/schemas/Id"}}]
    get:
      <<: *get_block
      description: While the owner is away, the bytes are put together from the pieces' labels. 503 says why they cannot be.
      responses:
        "200":
          description: One version. If it cannot be read to its end, the body ends short of its Content-Length.
          headers: &unconfirmed
            Edgefs-Unconfirmed:
              description: >-
                The owner is away, and there is no ETag. Every byte was written to this block at this offset, but the
                answer may lack the latest writes or end with one that failed, and the block may have been truncated or
                deleted since.
              schema: {type: string, enum: [owner-away]}
          content:
            application/octet-stream: {}
            application/json: {schema: {$ref: "#/components/schemas/BlockMeta"}}
        "206": {description: The range., headers: *unconfirmed, content: {application/octet-stream: {}}}
        "304": {description: It still has that ETag.}
        "400": *bad
        "404": *missing
        "416": {$ref: "#/components/responses/PastTheEnd"}
        "500": *broken
        "503": *away

  /v1/leases/{path}:
    parameters: [$ref: "#/components/parameters/Path"]
    get:
      summary: Who holds a stream's lease, and the audit log
      responses:
        "200": {description: The log., content: {application/json: {schema: {$ref: "#/components/schemas/Audit"}}}}
        "400": *bad
        "404": *missing
        "409": *conflict
        "500": *broken
        "503": *away
    post:
      summary: Open a lease
      parameters: [$ref: "#/components/parameters/Key"]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties:
                seconds: {type: number, minimum: 0.1, maximum: 3600, default: 30}
                wait: {type: number, minimum: 0, maximum: 3600, default: 0, description: Seconds to wait in the queue.}
                holder: {type: string, description: A name for the log; by default the caller's address.}
      responses: &leased
        "200": {description: The lease., content: {application/json: {schema: {$ref: "#/components/schemas/Lease"}}}}
        "400": *bad
        "404": *missing
        "409": *conflict
        "413": *large
        "500": *broken
        "503": *away
        "507": *full
    put:
      summary: Renew a lease
      parameters: [$ref: "#/components/parameters/Lease"]
      requestBody:
        content:
          application/json:
            schema:
              type: object
              additionalProperties: false
              properties: {seconds: {type: number, minimum: 0.1, maximum: 3600, description: By default as before.}}
      responses: *leased
    delete:
      summary: Release a lease
      parameters: [$ref: "#/components/parameters/Lease"]
      responses: {"204": {description: Released.}, "400": *bad, "404": *missing, "409": *conflict, "500": *broken,
                  "503": *away, "507": *full}

  /v1/find/blocks: &find
    get:
      summary: The paths that match a query (search.md)
      parameters:
        - {name: q, in: query, required: true, schema: {type: string}}
        - $ref: "#/components/parameters/Limit"
        - $ref: "#/components/parameters/After"
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/Matches"}}}}
        "400": *bad
        "500": *broken
        "503": *away
  /v1/find/streams: *find

  /v1/changes:
    get:
      summary: What has changed at or below a path, anywhere
      parameters:
        - {name: path, in: query, schema: {type: string}, description: By default the root.}
        - {name: cursor, in: query, schema: {type: string}, description: From the last answer. Without one it starts now.}
        - {name: wait, in: query, schema: {type: integer}, description: Seconds to wait for a change; at most 30 count.}
      responses:
        "200": {description: A page., content: {application/json: {schema: {$ref: "#/components/schemas/Changes"}}}}
        "400": *bad
        "404": *missing
        "500": *broken
        "503": *away

  /v1/status:
    get:
      summary: The whole cluster, or a confined token's subtree (monitoring.md)
      parameters:
        - {name: streams, in: query, schema: {type: integer, maximum: 1000}, description: The most to list; 5 by default.}
      responses:
        "200": {description: Its state., content: {application/json: {schema: {$ref: "#/components/schemas/Status"}}}}
        "400": *bad
        "500": *broken

  /metrics:
    get:
      summary: This fog's figures, for Prometheus (monitoring.md)
      responses:
        "200": {description: The metrics., content: {text/plain: {}}}
        "500": *broken

  /:
    get:
      summary: The dashboard
      responses:
        "200": {description: The page., content: {text/html: {}}}

  /page/{name}:
    get:
      summary: The dashboard's scripts, style and icon
      parameters: [{name: name, in: path, required: true, schema: {type: string}}]
      responses:
        "200": {description: The file., content: {"*/*": {}}}
        "404": *missing

  /v1/fsck:
    post:
      summary: One step of checking every copy
      parameters: [{name: cursor, in: query, schema: {type: string}, description: From the last step.}]
      responses:
        "200": {description: The step., content: {application/json: {schema: {$ref: "#/components/schemas/Check"}}}}
        "400": *bad

  /v1/backup:
    get:
      summary: This fog's catalog and identity, for `edgefs restore`
      responses:
        "200": {description: The backup., content: {application/octet-stream: {}}}

  /v1/recover:
    post:
      summary: Begin a recovery from the edges' labels, or take it one step on
      parameters:
        - {name: cursor, in: query, schema: {type: string}, description: From the last step; the other arguments must come again.}
        - {name: dry_run, in: query, schema: {enum: ["0", "1"]}, description: Only count what is kept.}
        - {name: release, in: query, schema: {type: string}, description: Delete what is kept for this catalog.}
        - {name: force, in: query, schema: {enum: ["0", "1"]}, description: Even what was not recovered.}
      responses:
        "200":
          description: The step. The last has no cursor. docs/recovery.md has the fields.
          content: {application/json: {schema: {type: object, required: [phase, notes, cursor]}}}
        "400": *bad
        "404": *missing
        "409": {description: "The release is refused, or the recovery has ended."}

  /v1/placement:
    get:
      summary: One page of where the blocks of each stream lie
      parameters: [{name: cursor, in: query, schema: {type: string}, description: From the last page.}]
      responses:
        "200": {description: The page., content: {application/json: {schema: {$ref: "#/components/schemas/Outlook"}}}}
        "400": *bad

  /v1/reads:
    get:
      summary: One page of the blocks that are being read, with their rates
      parameters: [{name: cursor, in: query, schema: {type: string}, description: From the last page.}]
      responses:
        "200": {description: The page., content: {application/json: {schema: {$ref: "#/components/schemas/Outlook"}}}}
        "400": *bad

  /v1/drain:
    post:
      summary: Start or stop emptying an edge, and count what is left on it
      parameters:
        - {name: edge, in: query, required: true, schema: {type: string}}
        - {name: undo, in: query, schema: {enum: ["1"]}}
      responses:
        "200": {description: What is left., content: {application/json: {schema: {$ref: "#/components/schemas/Drain"}}}}
        "400": *bad
        "404": *missing
        "503": *away
  /v1/takeover:
    post:
      summary: Move the catalogs of a fog that is lost to its most current buddy
      parameters:
        - &fog {name: fog, in: query, required: true, schema: {type: string}}
        - &empty {name: empty, in: query, schema: {enum: ["1"]}, description: Start an empty catalog if no copy is left.}
        - {name: undo, in: query, schema: {enum: ["1"]}, description: Give a fog that is back its catalog.}
      responses: &succession
        "200":
          description: Who owns the fog's catalogs now.
          content:
            application/json:
              schema:
                type: object
                required: [fog, catalogs]
                properties:
                  fog: {type: string}
                  catalogs:
                    type: array
                    items:
                      type: object
                      required: [home, owner, term, moved]
                      properties: {home: {type: string}, owner: {type: string}, term: {type: integer}, moved: {type: boolean}}
        "400": *bad
        "404": *missing
        "409": {description: "The fog answers, or no copy does.", content: {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
        "503": *away
  /v1/remove:
    post:
      summary: Take over from a fog, and strike it from the cluster
      parameters: [*fog, *empty]
      responses: *succession

  /v1/tokens:
    get:
      summary: The tokens, without their secrets
      responses:
        "200": &tokens {description: The tokens., content: {application/json: {schema: {$ref: "#/components/schemas/Tokens"}}}}
        "409": *conflict
    post:
      summary: Issue a token
      parameters:
        - {name: name, in: query, required: true, schema: {type: string}}
        - {name: role, in: query, required: true, schema: {enum: [read-only, read-write, edge, fog, admin]}}
        - {name: subtree, in: query, schema: {type: string}}
        - {name: id, in: query, schema: {type: string}, description: "16 hex digits, so that a repeat gives the same token."}
      responses:
        "200": {description: It has `token`., content: {application/json: {schema: {$ref: "#/components/schemas/Token"}}}}
        "400": *bad
        "409": *conflict

  /v1/tokens/revoke:
    post:
      summary: Revoke a token on every fog; `missing` names those that have yet to hear
      parameters:
        - {name: name, in: query, required: true, schema: {type: string}, description: Its name or id.}
      responses:
        "200": *tokens
        "400": *bad
        "404": *missing
        "409": *conflict

components:
  securitySchemes:
    token: {type: http, scheme: bearer}

  parameters:
    Path: {name: path, in: path, required: true, schema: {type: string}}
    Limit: {name: limit, in: query, schema: {type: integer, minimum: 1}, description: The most on one page.}
    After: {name: after, in: query, schema: {type: string}, description: The `next` of the page before.}
    IfMatch: {name: If-Match, in: header, schema: {type: string}, description: Only if it has one of these ETags.}
    IfNoneMatch: {name: If-None-Match, in: header, schema: {type: string}, description: "With *: only if it is new."}
    Lease: {name: Edgefs-Lease, in: header, schema: {type: string}, description: A lease's token.}
    Key: {name: Idempotency-Key, in: header, schema: {type: string, maxLength: 255}, description: Apply this once.}

  responses:
    Bad: {description: The request is malformed., content: &error {application/json: {schema: {$ref: "#/components/schemas/Error"}}}}
    Missing: {description: There is no such thing., content: *error}
    Conflict: {description: "It is leased to another, not empty, or of another type; or the token is void.", content: *error}
    Stale: {description: If-Match or If-None-Match fails., content: *error}
    Large: {description: The body or the properties are too large., content: *error}
    PastTheEnd: {description: The range starts past the end., content: *error}
    Reused: {description: The Idempotency-Key was used for other content., content: *error}
    Broken: {description: The catalog or every copy of the data is unreadable., content: *error}
    Away: {description: "The owner or too many edges are away, or the fog is busy. A write may have been applied.", content: *error}
    Full: {description: The cluster is full., content: *error}
    Stream: {description: The stream; 201 if it is new., content: {application/json: {schema: {$ref: "#/components/schemas/Stream"}}}}
    Written:
      description: It is fsynced; 201 if the block is new.
      content: {application/json: {schema: {allOf: [$ref: "#/components/schemas/Block"], required: [created]}}}

  schemas:
    Token:
      type: object
      required: [id, name, role, subtree, revoked]
      properties:
        {id: {type: string}, name: {type: string}, role: {type: string}, subtree: {type: string}, revoked: {type: boolean},
         token: {type: string}}
    Tokens:
      type: object
      required: [tokens]
      properties:
        tokens: {type: array, items: {$ref: "#/components/schemas/Token"}}
        missing: {type: array, items: {type: string}}
    Error: {type: object, required: [message], properties: {message: {type: string, minLength: 1}}}
    Id: {type: string, pattern: "^[0-9a-f]{32}$"}
    Names: {type: array, items: {type: string}}
    Properties: {type: object, additionalProperties: {type: string}}

    StreamChange:
      type: object
      additionalProperties: false
      description: What is left out stays. Null removes a property, or has a setting follow the stream above.
      properties:
        properties: {type: object, additionalProperties: {type: [string, number, boolean, "null"]}}
        properties_escaped: {type: object, additionalProperties: {type: [string, "null"]}}
        reliability: {type: [number, string, "null"]}
        min_replicas: {type: [integer, string, "null"]}
        max_replicas: {type: [integer, string, "null"]}
        retention: {type: [string, number, "null"]}
        quota: {type: [string, integer, "null"]}
        coding: {type: [string, "null"]}

    Stream:
      type: object
      additionalProperties: false
      required: [path, type, id, owner, etag, version, count, reliability, min_replicas, max_replicas, properties]
      properties:
        path: {type: string}
        path_escaped: {type: string}
        type: {const: stream}
        id: {$ref: "#/components/schemas/Id"}
        owner: {type: string}
        etag: {type: string}
        version: {type: integer}
        count: {type: integer, description: Of its blocks.}
        reliability: {type: number}
        min_replicas: {type: integer}
        max_replicas: {type: integer}
        retention: {type: [string, "null"]}
        quota: {type: [string, "null"]}
        coding: {type: [string, "null"]}
        properties: {$ref: "#/components/schemas/Properties"}
        properties_escaped: {$ref: "#/components/schemas/Properties"}
        cached: {type: boolean}
        created: {type: boolean}

    Listing:
      type: object
      additionalProperties: false
      required: [entries]
      properties:
        next: {type: string, description: Absent on the last page.}
        entries:
          type: array
          items:
            type: object
            additionalProperties: false
            required: [name, type, id]
            properties:
              name: {type: string}
              name_escaped: {type: string}
              type: {enum: [stream, block, other]}
              id: {$ref: "#/components/schemas/Id"}
              seq: {type: integer}
              size: {type: integer}
              time: {type: string, format: date-time}

    Block:
      type: object
      additionalProperties: false
      required: [path, type, id, owner, etag, seq, size, time]
      properties:
        path: {type: string}
        path_escaped: {type: string}
        type: {const: block}
        id: {$ref: "#/components/schemas/Id"}
        owner: {type: string}
        etag: {type: string}
        seq: {type: integer}
        size: {type: integer}
        time: {type: string, format: date-time}
        created: {type: boolean}
        properties: {$ref: "#/components/schemas/Properties"}
        properties_escaped: {$ref: "#/components/schemas/Properties"}
        md5: {type: [string, "null"]}
        md5_error: {type: string, description: Why md5 is null.}
        replicas: {$ref: "#/components/schemas/Names"}
        achieved: {type: number}
        layout: {type: string, description: "Whether it is replicated or coded, and why it is not coded"}
    BlockMeta: {allOf: [$ref: "#/components/schemas/Block"], required: [properties, md5, replicas, achieved, layout]}

    Lease:
      type: object
      additionalProperties: false
      required: [token, fence, seconds]
      properties: {token: {type: string}, fence: {type: integer}, seconds: {type: number}}

    Audit:
      type: object
      required: [held, waiting, log]
      properties:
        waiting: {type: integer, description: How many are in the queue.}
        held: {type: boolean}
        holder: {type: string}
        fence: {type: integer}
        seconds_left: {type: number}
        log:
          type: array
          items:
            type: object
            required: [event, holder, fence, seconds, last_seq, time]
            properties:
              event: {enum: [open, renew, release, expire]}
              holder: {type: string}
              fence: {type: integer}
              seconds: {type: number}
              last_seq: {type: integer, description: Of the stream's last block at the time.}
              time: {type: string, format: date-time}

    Matches:
      type: object
      required: [matches, complete, fogs_asked, hops]
      properties:
        matches:
          type: array
          items: {type: object, required: [path], properties: {path: {type: string}, id: {$ref: "#/components/schemas/Id"}}}
        complete: {type: boolean}
        missing: {$ref: "#/components/schemas/Names"}
        fogs_asked: {type: integer}
        hops: {type: integer}
        next: {type: string, description: Absent on the last page.}

    Changes:
      type: object
      additionalProperties: false
      required: [cursor, lost, missing, changes]
      properties:
        cursor: {type: string}
        lost: {type: boolean, description: Some changes can no longer be told.}
        missing: {$ref: "#/components/schemas/Names"}
        changes:
          type: array
          items:
            type: object
            required: [kind, path]
            properties: {kind: {enum: [create, write, attrs, delete, rename]}, path: {type: string}, from: {type: string}}

    Status:
      type: object
      required: [fogs, edges, blocks_below_target, verdict, problems, stream_list]
      properties:
        verdict:
          type: object
          required: [state, label, text]
          properties: {state: {enum: [safe, one_copy, unknown, at_risk, unavailable]}}
        problems:
          type: array
          items:
            type: object
            required: [kind, severity, text, advice, command]
            properties: {severity: {enum: [unavailable, at_risk, unknown, warning, note]}}
        stream_list:
          type: array
          items:
            type: object
            required: [path, owner, target, achieved, blocks, bytes, blocks_below_target, blocks_unavailable]
            properties:
              target: {type: number}
              achieved: {type: [number, "null"]}
              too_few_copies: {type: boolean, description: "It meets its target, but not min_replicas."}
        subtree: {type: string, description: Only for a token that is confined to it.}
        blocks_unavailable: {type: integer}
        fogs:
          type: array
          items: {type: object, required: [name, up], properties: {name: {type: string}, up: {type: boolean}}}
        edges:
          type: array
          items:
            type: object
            required: [name, fog, up, reliability, capacity, used]
            properties: {name: {type: string}, fog: {type: string}, up: {type: boolean}, reliability: {type: number},
                         capacity: {type: integer}, used: {type: integer}}
        blocks_below_target: {type: integer}
        streams: {type: integer}
        blocks: {type: integer}
        bytes: {type: integer}
        conflicts: {type: integer}
        total_bytes: {type: integer}
        free_bytes: {type: integer}
        missing: {$ref: "#/components/schemas/Names"}

    Outlook:
      type: object
      required: [fog, scatter, cursor, items]
      properties:
        fog: {type: string, description: Whose streams these are.}
        scatter: {type: integer, description: That of the fog which was called.}
        cursor: {type: [string, "null"]}
        failure: {type: string, description: Why that fog's streams are left out.}
        forgotten_rate: {type: number, description: Bytes a second read from blocks that are not listed.}
        items:
          type: array
          items:
            type: object
            required: [path, sets]
            properties:
              path: {type: string, description: "A stream's, or in /v1/reads a block's."}
              blocks: {type: integer}
              bytes: {type: integer}
              rate: {type: number, description: Bytes a second.}
              sets:
                type: array
                description: A block needs `needed` edges of each.
                items:
                  type: object
                  required: [needed, edges]
                  properties:
                    needed: {type: integer}
                    edges: {type: array, items: {type: string}, description: "Ids, as in /v1/status."}
    Check:
      type: object
      required: [fog, done, cursor]
      properties:
        fog: {type: string}
        done: {type: number}
        cursor: {type: [string, "null"]}
        failure: {type: string}
        bytes: {type: integer}
        copies: {type: integer}
        bad: {type: integer}
        replaced: {type: integer}
        unchecked: {type: integer}
        lost: {type: array, items: {type: object, required: [path]}}

    Drain:
      type: object
      required: [edge, up, draining, blocks, bytes, blocks_stuck, pieces_to_delete, fogs_away]
      properties:
        edge: {type: string}
        up: {type: boolean}
        draining: {type: boolean}
        blocks: {type: integer}
        bytes: {type: integer}
        blocks_stuck: {type: integer}
        pieces_to_delete: {type: integer}
        fogs_away: {$ref: "#/components/schemas/Names"}
