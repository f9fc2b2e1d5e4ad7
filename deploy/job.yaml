# Written by deploy/generate.py. Change it with a kustomize patch, or change the source.
# Needs the Dask operator and the volume claim ffpdask-results. Follow it with: kubectl logs -f ffpdask-demo-runner
apiVersion: v1
kind: ConfigMap
metadata:
  name: ffpdask-demo-study
  labels:
    app.kubernetes.io/part-of: ffpdask
data:
  study.toml: |
    seeds = 1000
    t_max = 1000000.0
    engine = "fast"
    collisions = false
    elements = "jacobi"
    accuracy = 1.0
    shortcuts = true

    [system]
    m_star = 1.0
    m_giant = 10.0
    m_planet = 0.001
    a_giant = 5.2
    a_ratio = 0.8
    e_giant = 0.0
    e_planet = 0.0
    inc_giant = "uniform(min=0, max=3)"
    inc_planet = "uniform(min=0, max=3)"
    omega_giant = 0.0
    omega_planet = 0.0
    node_giant = 0.0
    node_planet = 0.0
    mean_anomaly_giant = "uniform(min=0, max=360)"
    mean_anomaly_planet = "uniform(min=0, max=360)"

    [[scan]]
    name = "e_giant"
    parameter = "e_giant"
    values = [
        0.0,
        0.3,
        0.6,
        0.9,
    ]

    [[scan]]
    name = "m_giant"
    parameter = "m_giant"
    values = [
        5.0,
        10.0,
        20.0,
        50.0,
    ]
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: ffpdask-demo
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  podSelector:
    matchLabels:
      dask.org/cluster-name: ffpdask-demo
  policyTypes:
  - Ingress
  ingress:
  - from:
    - podSelector:
        matchLabels:
          dask.org/cluster-name: ffpdask-demo
  - from:
    - podSelector:
        matchLabels:
          ffpdask/client: 'true'
    ports:
    - port: 8786
    - port: 8787
  - from:
    - namespaceSelector: {}
      podSelector:
        matchLabels:
          app.kubernetes.io/name: dask-kubernetes-operator
    ports:
    - port: 8787
---
apiVersion: kubernetes.dask.org/v1
kind: DaskJob
metadata:
  name: ffpdask-demo
  labels:
    app.kubernetes.io/part-of: ffpdask
spec:
  job:
    metadata:
      labels:
        ffpdask/volume: ffpdask-results
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      containers:
      - name: runner
        image: ffpdask:0.3.0
        command:
        - ffpdask
        args:
        - run
        - /study/study.toml
        - --output=/data/demo.zarr
        - --scheduler=tcp://ffpdask-demo-scheduler:8786
        env:
        - name: HOME
          value: /tmp
        resources:
          requests:
            cpu: "2"
            memory: "2Gi"
          limits:
            cpu: "2"
            memory: "2Gi"
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
        terminationMessagePolicy: FallbackToLogsOnError
        volumeMounts:
        - name: scratch
          mountPath: /tmp
        - name: study
          mountPath: /study
          readOnly: true
        - name: results
          mountPath: /data
          readOnly: false
      volumes:
      - name: scratch
        emptyDir: {}
      - name: study
        configMap:
          name: ffpdask-demo-study
      - name: results
        persistentVolumeClaim:
          claimName: ffpdask-results
      initContainers:
      - name: wait-for-scheduler
        image: ffpdask:0.3.0
        command:
        - python
        args:
        - "-m"
        - ffpdask.kube.wait
        - tcp://ffpdask-demo-scheduler:8786
        env:
        - name: HOME
          value: /tmp
        resources:
          requests:
            cpu: "1"
            memory: "2Gi"
          limits:
            cpu: "1"
            memory: "2Gi"
        securityContext:
          allowPrivilegeEscalation: false
          capabilities:
            drop:
            - ALL
          readOnlyRootFilesystem: true
        terminationMessagePolicy: FallbackToLogsOnError
        volumeMounts:
        - name: scratch
          mountPath: /tmp
      restartPolicy: OnFailure
      terminationGracePeriodSeconds: 60
      affinity:
        podAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
          - labelSelector:
              matchLabels:
                ffpdask/volume: ffpdask-results
            topologyKey: kubernetes.io/hostname
  cluster:
    spec:
      scheduler:
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
          - name: scheduler
            image: ffpdask:0.3.0
            command:
            - dask
            args:
            - scheduler
            - --host=0.0.0.0
            - --port=8786
            - --dashboard-address=0.0.0.0:8787
            env:
            - name: HOME
              value: /tmp
            - name: DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES
              value: "[\"distributed.http.health\", \"distributed.http.statics\", \"distributed.http.scheduler.api\", \"distributed.http.scheduler.prometheus\"]"
            resources:
              requests:
                cpu: "1"
                memory: "2Gi"
              limits:
                cpu: "1"
                memory: "2Gi"
            securityContext:
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                - ALL
              readOnlyRootFilesystem: true
            terminationMessagePolicy: FallbackToLogsOnError
            volumeMounts:
            - name: scratch
              mountPath: /tmp
            ports:
            - name: tcp-comm
              containerPort: 8786
              protocol: TCP
            - name: http-dashboard
              containerPort: 8787
              protocol: TCP
            startupProbe:
              httpGet:
                path: /health
                port: http-dashboard
              periodSeconds: 2
              timeoutSeconds: 2
              failureThreshold: 150
            readinessProbe:
              httpGet:
                path: /health
                port: http-dashboard
              periodSeconds: 10
              timeoutSeconds: 10
              failureThreshold: 6
            livenessProbe:
              httpGet:
                path: /health
                port: http-dashboard
              periodSeconds: 30
              timeoutSeconds: 10
              failureThreshold: 10
          volumes:
          - name: scratch
            emptyDir: {}
        service:
          type: ClusterIP
          selector:
            dask.org/cluster-name: ffpdask-demo
            dask.org/component: scheduler
          ports:
          - name: tcp-comm
            protocol: TCP
            port: 8786
            targetPort: tcp-comm
          - name: http-dashboard
            protocol: TCP
            port: 8787
            targetPort: http-dashboard
      worker:
        replicas: 2
        spec:
          automountServiceAccountToken: false
          enableServiceLinks: false
          securityContext:
            runAsNonRoot: true
            runAsUser: 10001
            runAsGroup: 10001
            fsGroup: 10001
            fsGroupChangePolicy: OnRootMismatch
            seccompProfile:
              type: RuntimeDefault
          containers:
          - name: worker
            image: ffpdask:0.3.0
            command:
            - dask
            args:
            - worker
            - "--name=$(DASK_WORKER_NAME)"
            - "--host=$(POD_IP)"
            - --nthreads=2
            - --memory-limit=2147483648
            - --no-dashboard
            - --dashboard-address=0.0.0.0:8788
            env:
            - name: HOME
              value: /tmp
            - name: DASK_SCHEDULER_ADDRESS
              value: tcp://ffpdask-demo-scheduler:8786
            - name: POD_IP
              valueFrom:
                fieldRef:
                  fieldPath: status.podIP
            resources:
              requests:
                cpu: "2"
                memory: "2Gi"
              limits:
                cpu: "2"
                memory: "2Gi"
            securityContext:
              allowPrivilegeEscalation: false
              capabilities:
                drop:
                - ALL
              readOnlyRootFilesystem: true
            terminationMessagePolicy: FallbackToLogsOnError
            volumeMounts:
            - name: scratch
              mountPath: /tmp
            ports:
            - name: http-health
              containerPort: 8788
              protocol: TCP
            startupProbe:
              httpGet:
                path: /health
                port: http-health
              periodSeconds: 2
              timeoutSeconds: 2
              failureThreshold: 150
            readinessProbe:
              httpGet:
                path: /health
                port: http-health
              periodSeconds: 10
              timeoutSeconds: 10
              failureThreshold: 6
            livenessProbe:
              httpGet:
                path: /health
                port: http-health
              periodSeconds: 30
              timeoutSeconds: 10
              failureThreshold: 10
          volumes:
          - name: scratch
            emptyDir: {}
