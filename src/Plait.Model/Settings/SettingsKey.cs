using System.Collections;
using System.Collections.Concurrent;
using System.Collections.Immutable;
using System.Reflection;
using System.Text.Json;

namespace Plait.Model.Settings;

/// <summary>One key of an <see cref="ISettings"/> record.</summary>
internal sealed class SettingsKey
{
    private static readonly ConcurrentDictionary<Type, ImmutableArray<SettingsKey>> ByRecord = new();

    private readonly PropertyInfo _property;
    private readonly KeyAttribute? _wording;

    private SettingsKey(PropertyInfo property)
    {
        _property = property;
        _wording = property.GetCustomAttribute<KeyAttribute>();
        Name = _wording?.Name ?? JsonNamingPolicy.KebabCaseLower.ConvertName(property.Name);
    }

    public string Name { get; }

    /// <summary>The keys of a record, in the order of its properties.</summary>
    public static ImmutableArray<SettingsKey> Of(ISettings settings)
    {
        if (ByRecord.TryGetValue(settings.GetType(), out ImmutableArray<SettingsKey> keys))
            return keys;

        PropertyInfo[] properties = settings.GetType().GetProperties(BindingFlags.Public | BindingFlags.Instance);
        keys = [.. properties.Where(IsKey).Select(property => new SettingsKey(property))];
        ByRecord[settings.GetType()] = keys;
        return keys;
    }

    /// <summary>The value in force; null where the key is left out.</summary>
    public object? ValueIn(ISettings settings) =>
        _property.GetValue(settings) switch
        {
            null => _wording?.Null,
            ICollection { Count: 0 } when _wording?.Empty is { } word => word,
            bool isSet when _wording?.True is not null => isSet ? _wording.True : _wording.False,
            var value => value,
        };

    private static bool IsKey(PropertyInfo property)
    {
        if (property.IsDefined(typeof(KeyAttribute)))
            return true;
        return property.CanWrite && !property.IsDefined(typeof(NotAKeyAttribute));
    }
}
