// What the dashboards are checked against. Grafana's types leave a panel's options and a data
// source's own keys open; this names them, so that a misspelt key fails the check.
import type { GraphFieldConfig, TableFieldOptions } from "@grafana/schema";
import type * as raw from "./node_modules/@grafana/schema/dist/types/raw/dashboard/x/types.gen";
import type * as stat from "./node_modules/@grafana/schema/dist/types/raw/composable/stat/panelcfg/x/types.gen";
import type * as table from "./node_modules/@grafana/schema/dist/types/raw/composable/table/panelcfg/x/types.gen";
import type * as series from "./node_modules/@grafana/schema/dist/types/raw/composable/timeseries/panelcfg/x/types.gen";

interface PrometheusQuery {
  refId: string;
  expr: string;
  instant: boolean;
  range: boolean;
  format: "time_series" | "table";
  legendFormat: string;
}

interface PrometheusAnnotation extends raw.AnnotationQuery {
  expr: string;
  step: string;
  titleFormat: string;
  tagKeys: string;
  useValueForTime: boolean;
}

interface PanelOf<Type, Options, Custom>
  extends Omit<raw.Panel, "type" | "options" | "targets" | "fieldConfig"> {
  type: Type;
  options: Options;
  targets: PrometheusQuery[];
  fieldConfig: {
    defaults: Omit<raw.FieldConfig, "custom"> & { custom?: Custom };
    overrides: raw.FieldConfigSource["overrides"];
  };
}

export interface JumpmonDashboard extends Omit<raw.Dashboard, "panels" | "annotations"> {
  annotations: { list: PrometheusAnnotation[] };
  panels: (
    | PanelOf<"timeseries", series.Options, GraphFieldConfig>
    | PanelOf<"stat", stat.Options, never>
    | PanelOf<"table", table.Options, TableFieldOptions>
  )[];
}
