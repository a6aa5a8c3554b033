using Plait.Config.Yaml;
using Plait.Model.Settings;

namespace Plait.Config.Sections.DetNet;

/// <summary>Reads a service's <c>measure</c> and <c>max-latency</c>.</summary>
internal static class MeasureSection
{
    public static readonly Keys Keys = new("measure", ["interval", "one-way"]);

    public static ServiceSettings Read(Section section, ServiceSettings service)
    {
        bool isOff = section["measure"]?.AsBoolean() == false;
        Value? measure = isOff ? null : section["measure"];
        Value? maxLatency = section["max-latency"];
        if ((measure ?? maxLatency) is not { } wanted)
            return service;

        if (service.From.Length > 0)
            wanted.Error($"{wanted.Key} is for the sending edge; move it there, since this node answers without it");
        else if (isOff)
            wanted.Error("max-latency needs measurements; remove 'measure: false'");

        if (Duration.Parse(measure?.Text) is not null)
        {
            wanted.Error($"measure takes true or its keys; write 'measure: {{interval: {wanted.Text}}}'");
            return service;
        }

        Section? keys = measure is { } given && given.AsBoolean() is null ? Section.Read(given, Keys) : null;
        return service with
        {
            Measure = new MeasureSettings
            {
                Interval = ReadInterval(keys?["interval"]) ?? MeasureSettings.DefaultInterval,
                OneWay = keys?["one-way"]?.Boolean() ?? false,
            },
            MaxLatency = Duration.Read(maxLatency),
        };
    }

    private static TimeSpan? ReadInterval(Value? value)
    {
        TimeSpan? interval = Duration.Parse(value?.Text);
        return interval >= MeasureSettings.MinInterval && interval <= MeasureSettings.MaxInterval
            ? interval
            : value?.Expected<TimeSpan?>("a time from 10ms to 10s with its unit, such as 100ms");
    }
}
