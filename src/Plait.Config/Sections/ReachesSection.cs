using Plait.Config.Yaml;
using Plait.Model;
using Plait.Model.Settings;

namespace Plait.Config.Sections;

/// <summary>Reads each interface's <c>reaches</c>, which can be done only once all interfaces are known.</summary>
internal sealed class ReachesSection
{
    private readonly Dictionary<string, Value> _lists = [];

    public void Add(string name, Value list) => _lists[name] = list;

    public InterfaceSettings[] Resolve(Named<InterfaceSettings> interfaces) =>
        [.. interfaces.Settings.Select(source => Resolve(source, interfaces))];

    private static InterfaceSettings? Find(Value name, InterfaceSettings source, Named<InterfaceSettings> interfaces)
    {
        if (interfaces.Find(name)?.Settings is not { } target)
            return null;
        if (target.Netns != source.Netns)
            name.Error(
                $"the interface {UserText.Quote(target.Name)} is in another namespace, "
                    + "so the host cannot forward to it; remove it from this list"
            );
        return target;
    }

    private InterfaceSettings Resolve(InterfaceSettings source, Named<InterfaceSettings> interfaces)
    {
        if (!_lists.TryGetValue(source.Name, out Value list))
            return source;
        IEnumerable<InterfaceSettings> targets = list.Items()
            .Select(name => Find(name, source, interfaces))
            .OfType<InterfaceSettings>();
        return source with
        {
            Reaches = [.. targets.Select(target => target.Name).Distinct().Order(StringComparer.Ordinal)],
        };
    }
}
